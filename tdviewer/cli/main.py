"""The `tdviewer` command: picks the subcommand, and turns errors into one message and an exit status."""

from __future__ import annotations

import argparse
import importlib
import io
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

from tdviewer import signals
from tdviewer.cli import threads
from tdviewer.cli.encoding import SPELL_OUT
from tdviewer.data.guarded_imports import spare_nibabel_pydicom
from tdviewer.errors import OptionError, TdviewerError

COMMANDS = {
    "decompose": "Decompose a file, and save the results.",
    "denoise": "Denoise a scan with small Tucker models, block by block.",
    "desktop": "Add tdviewer to a Linux desktop's menu, or remove it.",
    "info": "Show what a scan, an array or a saved model holds.",
    "reconstruct": "Expand a saved model into a volume.",
    "samples": "Write the sample scans to a folder.",
    "study": "Repeat one of the paper's experiments.",
    "sweep": "Decompose a file at each of several ranks or values of lambda.",
}
BAD_INPUT = 2
INTERRUPTED = 130
_CLOSED_PIPE = 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings)
        # So that "--lam -1e-3" is refused for its value, and not as a flag with no value.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)")

    def error(self, message: str) -> NoReturn:
        if re.fullmatch(r"unrecognized arguments:( [\d.,xX×]+)+", message):
            message += ". Write a list without spaces, as in 40,40,20"
        raise OptionError(f"{message}. See `{self.prog} --help`.")


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    spare_nibabel_pydicom()
    try:
        with signals.handling(signals.Interrupter()):
            status = _dispatch(list(sys.argv[1:] if arguments is None else arguments))
            sys.stdout.flush()
    except TdviewerError as error:
        return _fail(str(error), BAD_INPUT)
    except MemoryError as error:
        return _fail(f"The memory ran out. {error}".strip(), BAD_INPUT)
    except signals.Ended as ending:
        return _fail(f"Ended by {ending.by.name}.", 128 + ending.by)
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        return _CLOSED_PIPE
    return status


def _dispatch(arguments: list[str]) -> int:
    # Every command needs more words, so one alone may be a folder of that name.
    is_file = len(arguments) == 1 and os.path.exists(arguments[0])  # noqa: PTH110 (it never raises)
    if arguments and arguments[0] in COMMANDS and not is_file:
        name = arguments.pop(0)
        parser = _Parser(prog=f"tdviewer {name}", description=COMMANDS[name])
    else:
        name = "window"
        listing = "".join(f"\n  tdviewer {command:<12} {summary}" for command, summary in COMMANDS.items())
        parser = _Parser(
            prog="tdviewer",
            description="Explore Tucker decompositions of a scan or any other tensor, in a window.",
            epilog=f"other commands, each with its own --help:{listing}",
        )
    # This flag is read before the others, whose modules load NumPy.
    early = _Parser(prog=parser.prog, add_help=False)
    threads.add_flag(early)
    with threads.limited(early.parse_known_args(arguments)[0].threads):
        # Only the one in use is imported, which keeps start-up short.
        command = importlib.import_module(f"tdviewer.cli.{name}")
        command.add_arguments(parser)
        threads.add_flag(parser)
        return command.run(parser.parse_args(arguments, argparse.Namespace(typed=arguments)))


def _fail(message: str, status: int) -> int:
    with suppress(OSError):  # after SIGHUP there is no terminal
        print(f"tdviewer: {message}", file=sys.stderr)
    return status
