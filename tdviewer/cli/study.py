"""`tdviewer study NAME --out DIR`: repeat one of the paper's experiments."""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from tdviewer.cli import flags
from tdviewer.cli.encoding import spelled_out
from tdviewer.errors import OptionError
from tdviewer.studies.catalogue import STUDIES, check_trials, make_study

if TYPE_CHECKING:
    from tdviewer.studies.checkpoint import Checkpoint
    from tdviewer.studies.plots import Table
    from tdviewer.studies.study import Results, Study

_SECONDS_BETWEEN_REDRAWS = 0.2
_SECONDS_BETWEEN_LINES = 10.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "studies:" + "".join(f"\n  {name:<16} {each.summary}" for name, each in STUDIES.items())
    parser.add_argument(
        "name", metavar="NAME", choices=list(STUDIES), type=str.lower, help="One of the studies below."
    )
    parser.add_argument(
        "file", metavar="FILE", nargs="?", help=f"For mri, in place of the sample brain: {flags.file_help()}."
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        required=True,
        help="The folder for the CSV files, the figure and the settings. An interrupted study resumes there.",
    )
    parser.add_argument(
        "--full", action="store_true", help="Use the paper's sizes, which can take hours or days."
    )
    parser.add_argument(
        "--trials",
        metavar="N",
        type=flags.reading(flags.count),
        help="How many seeded trials each cell gets.",
    )
    flags.add_series_flag(parser)
    # Or a FILE that comes after --out would be refused.
    parser.parse_args = parser.parse_intermixed_args  # type: ignore[method-assign]


def run(arguments: argparse.Namespace) -> int:
    from tdviewer.studies.checkpoint import Checkpoint
    from tdviewer.studies.saving import prepare_folder, save_results

    study = _chosen_study(arguments)
    folder = prepare_folder(arguments.out, study)
    checkpoint = Checkpoint(study, folder)
    results = checkpoint.resume()
    if results.done:
        _say(f"Resuming: {results.done:,} of {results.total:,} runs are done.", *results.notes)
    try:
        _finish(results, checkpoint)
        written = save_results(results, folder)
    except KeyboardInterrupt:
        if results.done:
            _say(f"{results.done:,} of {results.total:,} runs are kept. Give the same command to resume.")
        raise
    checkpoint.retire()
    print(f"{STUDIES[study.name].title} ({results.extent})\n{study.caption}")
    for table in study.summary(results):
        print("", *_lines(table), sep="\n")
    _say(*(f"Wrote {path}" for path in written))
    return 0


def _chosen_study(arguments: argparse.Namespace) -> Study:
    from tdviewer.data.load import load

    check_trials(arguments.trials)
    if not arguments.out:
        raise OptionError("--out needs the name of a folder; give . for this one.")
    volume = None
    if arguments.file is not None:
        if arguments.name != "mri":
            raise OptionError(f"Only the mri study takes a FILE; {arguments.name} makes its own tensors.")
        volume = load(arguments.file, arguments.series)
        _say(*volume.notes)
    elif arguments.series is not None:
        raise OptionError("--series chooses within a FILE, and none is given.")
    return make_study(arguments.name, full=arguments.full, trials=arguments.trials, volume=volume)


def _finish(results: Results, checkpoint: Checkpoint) -> None:
    """Run what is missing: with a bar on a terminal, and with a line now and then in a log."""
    from tqdm import tqdm

    from tdviewer.studies.conduct import conduct

    terminal, due = sys.stderr.isatty(), 0.0
    layout = "{percentage:3.0f}% |{bar:12}| {desc}"
    with tqdm(total=results.total, bar_format=layout, dynamic_ncols=True, disable=not terminal) as bar:
        for progress in conduct(results.study, results.missing()):
            if progress.outcome is not None:
                checkpoint.add((progress.cell, progress.trial, progress.outcome))
                results.add(progress.cell, progress.trial, progress.outcome)
            if time.monotonic() < due and not results.complete:
                continue
            status = results.status(progress.cell, progress.iteration)
            if terminal:
                bar.n = results.done
                bar.set_description_str(status)
            else:
                _say(f"{results.study.name}: {status}")
            due = time.monotonic() + (_SECONDS_BETWEEN_REDRAWS if terminal else _SECONDS_BETWEEN_LINES)


def _lines(table: Table) -> Iterator[str]:
    rows = [["", *table.columns]]
    for name, entries in table.rows.items():
        rows.append([name, *(entry.text for entry in entries)])
        if any(entry.published for entry in entries):
            rows.append(["", *(entry.published and f"({entry.published})" for entry in entries)])
    rows = [[spelled_out(text, sys.stdout.encoding) for text in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield table.title
    for name, *texts in rows:
        aligned = (text.rjust(width) for text, width in zip(texts, widths[1:], strict=True))
        yield "  ".join([name.ljust(widths[0]), *aligned]).rstrip()


def _say(*lines: str) -> None:
    for line in lines:
        print(line, file=sys.stderr)
