"""Flags that several commands share. Those of the methods come from the method table."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from typing import Any

from tdviewer.data.formats import catalogue
from tdviewer.data.wording import listed
from tdviewer.solvers.option_table import OPTIONS
from tdviewer.solvers.options import Options


def file_help() -> str:
    return f"{listed(catalogue.names())} (a file or a folder)"


def numbers(text: str) -> tuple[int | float, ...]:
    """The numbers in "40,40,20" or "40x40x20". Whether they are in range is for the caller to say."""
    try:
        parts = re.split(r"\s*[,x]\s*|\s+", text.strip("()[] "))
        return tuple(int(part) if re.fullmatch(r"[-+]?\d+", part) else float(part) for part in parts)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers with commas between them, not {text!r}") from None


def _ranks(text: str) -> object:
    ranks = numbers(text)
    return ranks[0] if len(ranks) == 1 else ranks


_KINDS: dict[str, tuple[Callable[[str], Any], str]] = {
    "ranks": (_ranks, "R[,R...]"),
    "floats": (numbers, "W,W..."),
    "float": (float, "X"),
    "int": (int, "N"),
}


def add_series_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--series", metavar="KEY", help="Which DICOM series or array, if FILE holds several.")


def add_region_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--region",
        metavar="FILE|auto",
        help="A brain mask, or auto for the foreground. Outside it the data and the outputs are zero.",
    )


def add_cluster_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cluster",
        metavar="local|ADDRESS",
        help="Read FILE slab by slab on Dask workers: its own, or those of the scheduler at ADDRESS.",
    )


def add_option_flags(parser: argparse.ArgumentParser) -> None:
    groups = parser.add_argument_group("settings"), parser.add_argument_group("advanced settings")
    for option in OPTIONS.values():
        details: dict[str, Any] = {"default": None, "help": option.help.replace("%", "%%")}
        if option.kind == "flag":
            details["action"] = "store_true"
        elif option.kind == "choice":
            details["choices"] = option.choices
        else:
            details["type"], details["metavar"] = _KINDS[option.kind]
        groups[option.advanced].add_argument("--" + option.name.replace("_", "-"), **details)


def given_options(arguments: argparse.Namespace, method: str | None) -> Options | None:
    """The settings on the command line, checked. None if it has none."""
    settings = {"method": method} | {name: getattr(arguments, name) for name in OPTIONS}
    given: dict[str, Any] = {name: value for name, value in settings.items() if value is not None}
    return Options(**given) if given else None
