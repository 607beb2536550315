"""`tdviewer denoise FILE -o OUT`: denoise a scan, report on it and save what was asked for."""

from __future__ import annotations

import argparse
import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import cast

from tdviewer.cli import flags, report
from tdviewer.cli.outputs import check_outputs
from tdviewer.cli.progress import follow_shares
from tdviewer.data.cluster_extra import cluster_advice, require_cluster_extra
from tdviewer.data.formats.catalogue import writers
from tdviewer.data.formats.common.gradient_files import gradient_files
from tdviewer.data.gradients import gradient_copies, save_with_gradients
from tdviewer.data.load import FILLED_IN, advice_when_too_large, load, open_blocks
from tdviewer.data.memory import NotEnoughMemory
from tdviewer.data.save import Residual, check_array_path, save_array
from tdviewer.data.storage.atomic import PathLike, check_output, require_disk
from tdviewer.data.storage.slabs import Sliceable
from tdviewer.data.volume import Volume
from tdviewer.data.wording import listed, shape_text
from tdviewer.denoising.denoiser import Denoiser
from tdviewer.denoising.options import DenoiseOptions
from tdviewer.denoising.result import Denoised
from tdviewer.errors import OptionError
from tdviewer.tensor.estimate.foreground import SPATIAL_MODES
from tdviewer.tensor.out_of_core.blockwise import Blockwise

_LABEL = "Denoising"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE -o OUT [options]"
    parser.epilog = "Nothing has to be set. Denoise before any resampling or smoothing."
    parser.add_argument("file", metavar="FILE", help=flags.file_help() + ".")
    flags.add_series_flag(parser)
    flags.add_region_flag(parser)
    flags.add_cluster_flag(parser)
    outputs = parser.add_argument_group("output")
    outputs.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help=f"Write the denoised data ({', '.join(writers())}). A scan's .bval and .bvec go with it.",
    )
    outputs.add_argument(
        "--noise-map", metavar="OUT", help="Write the noise's standard deviation at each voxel."
    )
    outputs.add_argument(
        "--residual", metavar="OUT", help="Write what was removed: the input less the output."
    )
    outputs.add_argument("--json", action="store_true", help="Print the summary as one JSON object.")
    settings = parser.add_argument_group("settings")
    settings.add_argument(
        "--noise",
        type=flags.reading(_level_or_path),
        metavar="SIGMA|FILE",
        help="The noise's standard deviation, or a map of it. Default: a map is estimated.",
    )
    settings.add_argument("--rician", action="store_true", help="Correct the bias of a magnitude image.")
    settings.add_argument(
        "--strength",
        type=flags.reading(_strength),
        default=DenoiseOptions.strength,
        metavar="S",
        help="Filter as if the noise were S times as strong. Default: %(default)g.",
    )
    settings.add_argument(
        "--thorough",
        action="store_true",
        help="Also stack similar blocks: less error, in several times as long.",
    )


def run(arguments: argparse.Namespace) -> int:
    options = DenoiseOptions(arguments.strength, arguments.rician, arguments.thorough)
    _check_paths(arguments, [arguments.file])
    if arguments.cluster is not None:
        _on_cluster(arguments, options)
        return 0
    try:
        _in_memory(arguments, options)
    except NotEnoughMemory as error:
        if not advice_when_too_large(Path(arguments.file), arguments.series):
            raise
        raise NotEnoughMemory(error.shortage, cluster_advice(arguments.typed, "denoise")) from error
    return 0


def _strength(text: str) -> float:
    strength = flags.number(text, share=True)
    return DenoiseOptions.strength if strength is None else strength


def _level_or_path(text: str) -> float | str | None:
    try:
        return flags.number(text)
    except OptionError:
        if re.fullmatch(r"[-+\d.,e %]+", text) and not Path(text).exists():
            raise
        return text


def _check_paths(arguments: argparse.Namespace, files: Sequence[PathLike], order: int = 2) -> None:
    noise = arguments.noise if isinstance(arguments.noise, str) else None
    outputs = (arguments.output, arguments.residual, arguments.noise_map)
    check_outputs((), outputs, (*files, arguments.region, noise))
    for path in filter(None, outputs[:2]):
        check_array_path(path, order)


def _check_outputs(arguments: argparse.Namespace, volume: Volume) -> None:
    """All that can be known of them once the data's shape is."""
    _check_paths(arguments, volume.files, volume.data.ndim)
    gradient_copies(volume.gradients, arguments.output)
    whole, frame = math.prod(volume.shape), math.prod(volume.shape[:SPATIAL_MODES])
    on_cluster, needed = arguments.cluster is not None, Counter[Path]()
    for path, entries, staged in (
        (arguments.output, whole, on_cluster),
        (arguments.residual, whole, on_cluster),
        (arguments.noise_map, frame, False),
    ):
        if path is not None:  # what a packed file will take is not known
            needed[_folder(path)] += 4 * entries * (staged + (not path.lower().endswith(".gz")))
    for folder, size in needed.items():
        require_disk(size, folder, f"the results in {folder}")


def _folder(path: str) -> Path:
    return check_output(path).resolve().parent


def _in_memory(arguments: argparse.Namespace, options: DenoiseOptions) -> None:
    volume = load(arguments.file, arguments.series)
    _check_outputs(arguments, volume)
    denoiser = Denoiser(volume, options, region=arguments.region, noise=arguments.noise)
    notes = _early_notes(arguments, volume)
    follow_shares(denoiser, _LABEL)
    clean = denoiser.result()
    residual = Residual(volume.data, clean.data, region=clean.region)
    _save_and_summarise(arguments, volume, clean, residual, notes)


def _on_cluster(arguments: argparse.Namespace, options: DenoiseOptions) -> None:
    from tdviewer.cli import cluster
    from tdviewer.data.storage.box_file import BoxFile
    from tdviewer.denoising.out_of_core import ClusterDenoiser

    require_cluster_extra("--cluster")
    volume = open_blocks(arguments.file, arguments.series)
    _check_outputs(arguments, volume)
    denoiser = ClusterDenoiser(volume, options, region=arguments.region, noise=arguments.noise)
    notes = _early_notes(arguments, volume)
    with ExitStack() as files:
        output, residual = files.enter_context(BoxFile(volume.shape, _folder(arguments.output))), None
        if arguments.residual is not None:
            residual = files.enter_context(BoxFile(volume.shape, _folder(arguments.residual)))
        with ExitStack() as source, cluster.connected(arguments.cluster) as client:
            cluster.unpack_if_packed(cast(Blockwise, volume.data), arguments.cluster, source)
            with closing(denoiser.run(client, output, residual)) as shares:
                follow_shares(shares, _LABEL)
        _save_and_summarise(arguments, volume, denoiser.result(), residual, notes)


def _early_notes(arguments: argparse.Namespace, volume: Volume) -> list[str]:
    notes = [note for note in volume.notes if not note.endswith(FILLED_IN)]  # the denoiser has its own
    tables = [table.name for table in gradient_files(volume.path).values()]
    if (tables or volume.gradients) and not (volume.gradients and check_array_path(arguments.output).is_scan):
        names = listed(tables or ["The b-values", "directions"], "and")
        notes.append(
            f"{names} will not be copied: the output need not have the axes that b-vectors refer to."
        )
    report.print_notes(notes)
    return notes


def _save_and_summarise(
    arguments: argparse.Namespace,
    volume: Volume,
    clean: Denoised,
    residual: Sliceable | None,
    notes: list[str],
) -> None:
    report.print_notes(clean.notes)
    fortran = arguments.cluster is not None  # the order in which the boxes lie on disk
    copied = save_with_gradients(arguments.output, clean.data, clean.geometry, volume.gradients, fortran)
    if arguments.noise_map is not None:
        save_array(arguments.noise_map, clean.noise_map, clean.geometry and clean.geometry.one_frame())
    if arguments.residual is not None and residual is not None:
        save_array(arguments.residual, residual, clean.geometry, fortran)
    if arguments.json:
        report.print_json(
            {
                "shape": clean.data.shape,
                "noise_median": clean.removal.noise,
                "residual_ratio": clean.residual_ratio,
                "verdict": str(clean.verdict),
                "seconds": clean.seconds,
                "copied": list(map(str, copied)),
                "notes": [*notes, *clean.notes],
            }
        )
        return
    facts = {
        "Shape": shape_text(clean.data.shape),
        "Noise": f"{clean.removal.noise:.4g} at the median voxel",
        "Time": f"{clean.seconds:.3g} s",
    }
    if copied:
        facts["Copied"] = listed(map(str, copied), "and")
    report.print_facts(facts | {"Verdict": str(clean.verdict)})
