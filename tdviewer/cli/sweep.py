"""`tdviewer sweep FILE`: decompose at each of several ranks or values of lambda, and write a table."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any, cast

from tdviewer import signals
from tdviewer.cli import decompose, flags, report
from tdviewer.data.load import load
from tdviewer.data.storage.atomic import check_output
from tdviewer.data.storage.csv import write_csv
from tdviewer.data.volume import Volume
from tdviewer.data.wording import shape_text
from tdviewer.errors import OptionError
from tdviewer.solvers.options import Options
from tdviewer.solvers.sweep.sweeper import Sweeper
from tdviewer.solvers.sweep.table import Row, as_table
from tdviewer.tensor.out_of_core.blockwise import Blockwise

_SWEPT = {"ranks": ("ranks", "max_error"), "lam": ("lam",)}  # and the settings that would decide the same
_HEADINGS = ("Lambda", "Error", "Compression", "Residual/noise", "Seconds")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE (--over-ranks R,R,... | --over-lam L,L,...) -o OUT.csv [options]"
    decompose.add_input_flags(parser)
    group = parser.add_argument_group("the sweep")
    over = group.add_mutually_exclusive_group(required=True)
    over.add_argument(
        "--over-ranks",
        type=flags.reading(partial(_values, flags.ranks)),
        metavar="R,R,...",
        help="The ranks to try. Each serves every mode, or gives one a mode, as in 10x40x20,20x40x20.",
    )
    over.add_argument(
        "--over-lam",
        type=flags.reading(partial(_values, flags.number)),
        metavar="L,L,...",
        help="The values of lambda to try.",
    )
    group.add_argument(
        "-o", "--output", required=True, metavar="OUT.csv", help="The table. It grows by a row a value."
    )
    decompose.add_setting_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = _settings(arguments)
    if not arguments.output.lower().endswith(".csv"):
        raise OptionError(f"Cannot write {arguments.output}: its name must end in .csv.")
    check_output(arguments.output, filter(None, (arguments.file, arguments.mask, arguments.region)))
    if arguments.cluster is not None:
        _on_cluster(arguments, settings)
        return 0
    with decompose.advising_cluster(arguments, settings[0], "sweep"):
        volume, mask = decompose.damaged_and_masked(arguments, load(arguments.file, arguments.series))
        check_output(arguments.output, volume.files)
        _tabulate(Sweeper(volume, settings, mask=mask, region=arguments.region), volume, arguments.output)
    return 0


def _values(read: Callable[[str], object], text: str) -> list[object]:
    items = re.split(r"[,;\s]+", re.sub(r"\s*([xX×*])\s*", r"\1", text.strip()).rstrip(","))
    try:
        values = [read(item) for item in items]
    except OptionError:
        values = [None]
    if None in values:
        raise OptionError(f"expected numbers with commas between them, not {text!r}")
    return values


def _settings(arguments: argparse.Namespace) -> list[Options]:
    given: dict[str, Any] = flags.given_settings(arguments, arguments.method)
    swept = "ranks" if arguments.over_ranks else "lam"
    for name in _SWEPT[swept]:
        if given.get(name) is not None:
            raise OptionError(f"Give --over-{swept} or --{name.replace('_', '-')}, not both.")
    return [Options(**given | {swept: value}) for value in arguments.over_ranks or arguments.over_lam]


def _on_cluster(arguments: argparse.Namespace, settings: list[Options]) -> None:
    from tdviewer.cli import cluster

    volume = decompose.opened_for_cluster(arguments, settings[0])
    check_output(arguments.output, volume.files)
    sweeper, tensor = Sweeper(volume, settings), cast(Blockwise, volume.data)
    cluster.announce_passes(tensor)
    with ExitStack() as files, cluster.connected(arguments.cluster):
        cluster.unpack_if_packed(tensor, arguments.cluster, files)
        _tabulate(sweeper, volume, arguments.output)


def _tabulate(sweeper: Sweeper, volume: Volume, path: str) -> None:
    """The file is written again after each value, so that however the command ends, it holds those done."""
    told = dict.fromkeys((*volume.notes, *sweeper.notes))
    report.print_notes(told)
    rows: list[Row] = []
    width = len(shape_text(volume.shape))
    print(f"{'Ranks':<{width}}", *(f"{heading:>11}" for heading in _HEADINGS), sep="  ", flush=True)
    try:
        for row, result in filter(None, sweeper):
            with signals.put_off():
                write_csv(path, *as_table([*rows, row]))
                rows.append(row)
            cells = zip(row[1:], _HEADINGS, strict=True)
            shown = (
                ("-" if value is None else f"{value:.4g}").rjust(max(11, len(name))) for value, name in cells
            )
            print(f"{shape_text(row.ranks):<{width}}", *shown, sep="  ", flush=True)
            notes = [*result.notes, result.verdict.caveat if result.verdict else ""]
            if not result.converged:
                notes.append(f"Row {len(rows)} did not converge: --max-iter was reached.")
            report.print_notes(note for note in notes if note and note not in told)
            told |= dict.fromkeys(notes)
            del result  # it may be as large as the data
    finally:
        if 0 < len(rows) < sweeper.count:
            report.print_notes([f"{path} holds the first {len(rows)} of {sweeper.count} rows."])
