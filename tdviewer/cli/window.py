"""`tdviewer [FILE]`: open the window."""

from __future__ import annotations

import argparse
from dataclasses import replace

from tdviewer import __version__
from tdviewer.cli import flags
from tdviewer.data.storage.atomic import check_output
from tdviewer.data.storage.streams import existing_path
from tdviewer.errors import OptionError
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.options import Options
from tdviewer.tensor.threads.affinity import confined_to
from tdviewer.tensor.threads.cores import usable_cores


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [FILE] [--run METHOD] [--ranks R[,R...]] [--screenshot OUT.png] [options]"
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help=f"{flags.file_help()}, or a saved model. Default: a sample brain.",
    )
    flags.add_series_flag(parser)
    parser.add_argument(
        "--run",
        choices=METHODS,
        type=str.lower,
        metavar="METHOD",
        help=f"Run at once, from a cold start unless --start warm is given: {', '.join(METHODS)}.",
    )
    parser.add_argument(
        "--screenshot", metavar="OUT.png", help="Wait for the run, save a picture and exit. Needs no display."
    )
    parser.add_argument("--from-desktop", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--version", action="version", version=f"tdviewer {__version__}")
    flags.add_option_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = flags.given_settings(arguments, arguments.run)
    options = Options(**settings)
    inputs = [] if arguments.file is None else [existing_path(arguments.file)]
    if arguments.series is not None and not inputs:
        raise OptionError("--series needs a FILE to choose from.")
    picture = None if arguments.screenshot is None else check_output(arguments.screenshot, inputs)
    if picture is not None and picture.suffix.lower() != ".png":
        raise OptionError(f"Cannot write {picture}: the name of a screenshot must end in .png.")

    from tdviewer.gui.app import launch

    # Drawing, measuring and each mode have threads of their own, which only the system can hold to a limit.
    with confined_to(usable_cores()):
        return launch(
            str(inputs[0]) if inputs else None,
            series=arguments.series,
            options=replace(options, start="warm") if settings.keys() - {"start"} else None,
            start=settings.get("start"),
            run=arguments.run is not None,
            screenshot=None if picture is None else str(picture),
            from_desktop=arguments.from_desktop,
        )
