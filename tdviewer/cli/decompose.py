"""`tdviewer decompose FILE`: run a method, report on it and save what was asked for."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tdviewer.cli import flags, report
from tdviewer.cli.outputs import OUTPUT_HELP, check_outputs, write_outputs
from tdviewer.cli.progress import follow
from tdviewer.data.damage import Hide, Noise, Spikes, Step, apply_damage
from tdviewer.data.load import load
from tdviewer.data.mask import load_mask
from tdviewer.data.save import Residual, save_array
from tdviewer.data.slabs import slabs
from tdviewer.errors import OptionError
from tdviewer.solvers.methods import METHODS
from tdviewer.solvers.options import Options
from tdviewer.solvers.result import Result
from tdviewer.solvers.run import Run

# Flag: what makes the step, the numbers that it needs before the seed, and its help.
_DAMAGE: dict[str, tuple[Callable[..., Step], str, str]] = {
    "--add-noise": (partial(Noise, "gaussian"), "SIGMA", "Add Gaussian noise, in the data's units."),
    "--add-rician-noise": (partial(Noise, "rician"), "SIGMA", "Add the noise of a magnitude image."),
    "--add-spikes": (Spikes, "SHARE,SIZE", "Move a share (0 to 1) of the entries by up to SIZE."),
    "--hide": (Hide, "SHARE", "Make a share (0 to 1) of the entries unknown."),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [--method METHOD] [--ranks R[,R...]] [-o OUT]... [options]"
    parser.epilog = "methods:" + "".join(f"\n  {each.name:<8} {each.summary}" for each in METHODS.values())
    parser.add_argument("file", metavar="FILE", help=flags.FILE_HELP + ".")
    flags.add_series_flag(parser)
    parser.add_argument("--mask", metavar="FILE", help="A scan or array that is zero where data is unknown.")
    parser.add_argument(
        "--method",
        choices=METHODS,
        type=str.lower,
        metavar="METHOD",
        help="One of those below. Default: nctd.",
    )
    outputs = parser.add_argument_group("output")
    outputs.add_argument("-o", "--output", action="append", default=[], metavar="OUT", help=OUTPUT_HELP)
    outputs.add_argument("--residual", metavar="OUT", help="Write the input less the reconstruction.")
    outputs.add_argument("--sparse", metavar="OUT", help="Write the gross errors that --robust set aside.")
    outputs.add_argument("--json", action="store_true", help="Print the summary as one JSON object.")
    flags.add_option_flags(parser)
    damage = parser.add_argument_group(
        "damage, applied in the order given; the file itself is then the truth"
    )
    for flag, (make, needs, summary) in _DAMAGE.items():
        read = partial(_damage_step, make, needs)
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
    options = flags.given_options(arguments, arguments.method) or Options()
    if arguments.sparse is not None and not options.robust:
        raise OptionError("--sparse needs --robust: without it no sparse part is set aside.")
    check = partial(check_outputs, arguments.output, (arguments.residual, arguments.sparse))
    check((arguments.file, arguments.mask))
    volume = load(arguments.file, arguments.series)
    check(volume.files, volume.data.ndim)
    mask = None if arguments.mask is None else load_mask(arguments.mask, volume)
    volume = apply_damage(volume, arguments.damage)

    solving = Run(volume, options, mask=mask)
    early_notes = dict.fromkeys((*volume.notes, *solving.notes))
    report.print_notes(early_notes)
    follow(solving, METHODS[options.method].label)
    result = solving.result()
    late_notes = [note for note in result.notes if note not in early_notes]
    report.print_notes(late_notes)

    write_outputs(result, arguments.output)
    if arguments.residual is not None:
        save_array(arguments.residual, Residual(volume.data, result.model, result.mask), result.geometry)
    if arguments.sparse is not None and result.outliers is not None:
        save_array(arguments.sparse, result.outliers, result.geometry)
    _summarise(result, volume.truth, [*early_notes, *late_notes], as_json=arguments.json)
    return 0


def _damage_step(make: Callable[..., Step], needs: str, text: str) -> Step:
    given = flags.numbers(text)
    if len(given) - len(needs.split(",")) not in (0, 1):
        raise argparse.ArgumentTypeError(f"expected {needs} or {needs},SEED, not {text!r}")
    try:
        return make(*given)
    except OptionError as error:  # argparse would put a message of its own in its place
        raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None


def _summarise(result: Result, truth: np.ndarray | None, notes: list[str], *, as_json: bool) -> None:
    truth_error = None if truth is None else _error_against(truth, result)
    if as_json:
        extra: dict[str, Any] = {"notes": notes, "truth_error": truth_error}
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
        known = np.isfinite(block)
        wrong += np.square(block - result.model[index]).sum(where=known)
        whole += np.square(block).sum(where=known)
    return float(np.sqrt(wrong / whole)) if whole else float("nan")
