"""`tdviewer decompose FILE`: run a method, report on it and save what was asked for."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from tdviewer.cli import flags, report
from tdviewer.cli.outputs import check_gradients, check_outputs, output_help, write_outputs
from tdviewer.cli.progress import follow
from tdviewer.data.cluster_extra import cluster_advice, require_cluster_extra
from tdviewer.data.damage import Hide, Noise, Spikes, Step, apply_damage
from tdviewer.data.load import load, open_blocks
from tdviewer.data.mask import load_mask
from tdviewer.data.memory import NotEnoughMemory
from tdviewer.data.save import Residual, check_array_path, save_array
from tdviewer.data.setting_checks import list_items
from tdviewer.data.storage.atomic import PathLike
from tdviewer.data.storage.slabs import slabs
from tdviewer.data.volume import Volume
from tdviewer.data.wording import listed
from tdviewer.errors import OptionError
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.options import Options
from tdviewer.solvers.request import needs_memory
from tdviewer.solvers.result import Result
from tdviewer.solvers.run import Run
from tdviewer.tensor.out_of_core.blockwise import Blockwise

# Flag: what makes the step, the numbers that it needs before the seed, and its help.
_DAMAGE: dict[str, tuple[Callable[..., Step], str, str]] = {
    "--add-noise": (partial(Noise, "gaussian"), "SIGMA", "Add Gaussian noise, in the data's units."),
    "--add-rician-noise": (partial(Noise, "rician"), "SIGMA", "Add the noise of a magnitude image."),
    "--add-spikes": (Spikes, "SHARE,SIZE", "Move a share (0 to 1) of the entries by up to SIZE."),
    "--hide": (Hide, "SHARE", "Make a share (0 to 1) of the entries unknown."),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [--method METHOD] [--ranks R[,R...]] [-o OUT]... [options]"
    add_input_flags(parser)
    outputs = parser.add_argument_group("output")
    outputs.add_argument("-o", "--output", action="append", default=[], metavar="OUT", help=output_help())
    outputs.add_argument("--residual", metavar="OUT", help="Write the input less the reconstruction.")
    outputs.add_argument("--sparse", metavar="OUT", help="Write the gross errors that --robust set aside.")
    outputs.add_argument("--json", action="store_true", help="Print the summary as one JSON object.")
    add_setting_flags(parser)


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "methods:" + "".join(f"\n  {each.name:<8} {each.summary}" for each in METHODS.values())
    parser.add_argument("file", metavar="FILE", help=flags.file_help() + ".")
    flags.add_series_flag(parser)
    parser.add_argument("--mask", metavar="FILE", help="A scan or array that is zero where data is unknown.")
    flags.add_region_flag(parser)
    parser.add_argument(
        "--method",
        choices=METHODS,
        type=str.lower,
        metavar="METHOD",
        help=f"One of those below. Default: {Options().method}.",
    )
    flags.add_cluster_flag(parser)


def add_setting_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_option_flags(parser)
    damage = parser.add_argument_group(
        "damage, applied in the order given; the file itself is then the truth"
    )
    for flag, (make, needs, summary) in _DAMAGE.items():
        read = flags.reading(partial(_damage_step, flag, make, needs))
        damage.add_argument(
            flag,
            dest="damage",
            action="append",
            default=[],
            type=read,
            metavar=f"{needs}[,SEED]",
            help=summary,
        )


def run(arguments: argparse.Namespace) -> int:
    options = Options(**flags.given_settings(arguments, arguments.method))
    if arguments.sparse is not None and not options.robust:
        raise OptionError("--sparse needs --robust: without it no sparse part is set aside.")
    _check_outputs(arguments, (arguments.file, arguments.mask, arguments.region))
    if arguments.cluster is not None:
        _on_cluster(arguments, options)
    else:
        with advising_cluster(arguments, options, "decompose"):
            _in_memory(arguments, options)
    return 0


@contextmanager
def advising_cluster(arguments: argparse.Namespace, options: Options, verb: str) -> Iterator[None]:
    """Should memory be short, say whether --cluster would do."""
    try:
        yield
    except NotEnoughMemory as error:
        if not error.advice:
            raise
        if obstacle := _needs_memory(arguments, options):
            raise NotEnoughMemory(f"{error.shortage} {obstacle}", error.advice) from error
        raise NotEnoughMemory(error.shortage, cluster_advice(arguments.typed, verb)) from error


def damaged_and_masked(arguments: argparse.Namespace, volume: Volume) -> tuple[Volume, np.ndarray | None]:
    mask = None if arguments.mask is None else load_mask(arguments.mask, volume)
    volume = apply_damage(volume, [step for step, _ in arguments.damage])
    return replace(volume, notes=(*volume.notes, *(doubt for _, doubt in arguments.damage if doubt))), mask


def opened_for_cluster(arguments: argparse.Namespace, options: Options) -> Volume:
    if obstacle := _needs_memory(arguments, options):
        raise OptionError(f"{obstacle} It cannot be used with --cluster.")
    require_cluster_extra("--cluster")
    return open_blocks(arguments.file, arguments.series)


def _check_outputs(arguments: argparse.Namespace, inputs: Sequence[PathLike | None], order: int = 2) -> None:
    check_outputs(arguments.output, (arguments.residual, arguments.sparse), inputs, order)


def _needs_memory(arguments: argparse.Namespace, options: Options) -> str | None:
    if arguments.damage:
        return "Adding damage needs the data in memory."
    return needs_memory(options, arguments.mask is not None, arguments.region is not None)


def _in_memory(arguments: argparse.Namespace, options: Options) -> None:
    volume = load(arguments.file, arguments.series)
    _check_outputs(arguments, volume.files, volume.data.ndim)
    check_gradients(arguments.output, volume.gradients)
    volume, mask = damaged_and_masked(arguments, volume)
    solving = Run(volume, options, mask=mask, region=arguments.region)
    _save_and_summarise(arguments, volume, *_solve(solving, volume))


def _on_cluster(arguments: argparse.Namespace, options: Options) -> None:
    from tdviewer.cli import cluster

    volume = opened_for_cluster(arguments, options)
    tensor = cast(Blockwise, volume.data)
    _check_outputs(arguments, volume.files, tensor.ndim)
    check_gradients(arguments.output, volume.gradients)
    # The residual is read in the order in which it is written. Against the file's, each slab would be a pass.
    fortran = tensor.fastest_first[-1] != 0 or volume.geometry is not None
    against_the_grain = not fortran and math.prod(tensor.shape) > 8 * tensor.block_entries
    if against_the_grain and arguments.residual and (target := check_array_path(arguments.residual)).is_scan:
        raise OptionError(
            f"This array is stored in the opposite order to {target.name}. Write its residual as .npy."
        )
    solving = Run(volume, options)
    cluster.announce_passes(tensor)
    with ExitStack() as files:
        with cluster.connected(arguments.cluster):
            cluster.unpack_if_packed(tensor, arguments.cluster, files)
            result, notes = _solve(solving, volume)
        chosen_here = options.ranks is None and options.max_error is None
        if chosen_here and 2 * result.core.size > tensor.block_entries:
            notes.append(
                f"On a cluster, automatic ranks stop at a core of {tensor.block_entries:,} entries, and "
                "these are near that. Give --ranks for a larger model."
            )
            report.print_notes(notes[-1:])
        _save_and_summarise(arguments, volume, result, notes, fortran)


def _solve(solving: Run, volume: Volume) -> tuple[Result, list[str]]:
    early_notes = dict.fromkeys((*volume.notes, *solving.notes))
    report.print_notes(early_notes)
    follow(solving, METHODS[solving.options.method].label)
    result = solving.result()
    late_notes = [note for note in result.notes if note not in early_notes]
    report.print_notes(late_notes)
    return result, [*early_notes, *late_notes]


def _save_and_summarise(
    arguments: argparse.Namespace, volume: Volume, result: Result, notes: list[str], fortran: bool = False
) -> None:
    write_outputs(result, arguments.output, volume.gradients)
    if arguments.residual is not None:
        residual = Residual(volume.data, result.model, result.mask, result.region)
        save_array(arguments.residual, residual, result.geometry, fortran)
    if arguments.sparse is not None and result.outliers is not None:
        save_array(arguments.sparse, result.outliers, result.geometry)
    _summarise(result, volume.truth, notes, as_json=arguments.json)


def _damage_step(flag: str, make: Callable[..., Step], needs: str, text: str) -> tuple[Step, str | None]:
    """The step, and a warning if one of its commas may have been meant as a decimal point."""
    names, items = [*needs.split(","), "SEED"], list_items(text)
    has_seed = len(items) == len(names)
    # Nobody asks for a share or a sigma of 0, and a lone digit before the seed may be a number's first.
    doubtful = re.match(r"0,\d", text) or (has_seed and re.search(r"(^|,)\d,\d+$", text))
    advice = "A comma parts numbers here; a decimal takes a point, as in 0.3."
    if not has_seed and len(items) != len(names) - 1:
        raise OptionError(f"expected {needs} or {needs},SEED, not {text!r}. {advice}")
    given = {
        name: flags.count(item) if name == "SEED" else flags.number(item, share=name == "SHARE")
        for name, item in zip(names, items, strict=False)
    }
    if None in given.values():
        raise OptionError(f"expected a number for each of {needs}[,SEED], not {text!r}")
    read_as = listed((f"{name.lower()} {value}" for name, value in given.items()), "and")
    return make(*given.values()), f"{flag} {text} was read as {read_as}. {advice}" if doubtful else None


def _summarise(result: Result, truth: np.ndarray | None, notes: list[str], *, as_json: bool) -> None:
    truth_error = None if truth is None else _error_against(truth, result)
    if as_json:
        caveats = [result.verdict.caveat] if result.verdict and result.verdict.caveat else []
        extra: dict[str, Any] = {"notes": [*notes, *caveats], "truth_error": truth_error}
        report.print_json(report.result_json(result) | extra)
        return
    facts = report.result_facts(result)
    if truth_error is not None:
        facts["Relative error"] += f", {truth_error:.4g} against the undamaged data"
    report.print_facts(facts)


def _error_against(truth: np.ndarray, result: Result) -> float:
    wrong = whole = 0.0
    for index in slabs(truth.shape):
        block = truth[index].astype(np.float64)
        known = np.isfinite(block) if result.region is None else np.isfinite(block) & result.region[index]
        wrong += np.square(block - result.model[index]).sum(where=known)
        whole += np.square(block).sum(where=known)
    return float(np.sqrt(wrong / whole)) if whole else float("nan")
