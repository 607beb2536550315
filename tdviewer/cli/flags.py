"""Flags that several commands share. Those of the methods come from the method table."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from tdviewer.data.formats import catalogue
from tdviewer.data.setting_checks import parse_number, parse_numbers
from tdviewer.data.wording import listed
from tdviewer.errors import OptionError
from tdviewer.solvers.option_table import OPTIONS

T = TypeVar("T")


def file_help() -> str:
    return f"{listed(catalogue.names())} (a file or a folder)"


def reading(parse: Callable[[str], T]) -> Callable[[str], T]:
    """`parse` as a flag's type. Otherwise argparse puts a message of its own in the place of ours."""

    def read(text: str) -> T:
        try:
            if not text.strip():  # such as a shell variable that was never set
                raise OptionError("the value is empty")
            return parse(text)
        except OptionError as error:
            raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None

    return read


def number(text: str, share: bool = False) -> float | None:
    """None for "auto". Whether it is in range is for the caller to say."""
    if re.fullmatch(r"[-+]?\d{1,30}", text):  # a long seed would lose digits as a float
        return int(text)
    return parse_number(text, "the value", share=share)


def count(text: str) -> float | None:
    value = number(text)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _numbers(text: str) -> tuple[float, ...] | None:
    try:
        return parse_numbers(text, "the value")
    except OptionError:
        raise OptionError(f"expected numbers with commas between them, or auto, not {text!r}") from None


def ranks(text: str) -> object:
    typed = _numbers(text)
    each = typed and tuple(int(rank) if rank.is_integer() else rank for rank in typed)
    return each[0] if each and len(each) == 1 else each


def _word_or_path(word: str, text: str) -> str:
    return word if text.lower() == word and not Path(text).exists() else text


_KINDS: dict[str, tuple[Callable[[str], Any], str]] = {
    "ranks": (ranks, "R[,R...]"),
    "floats": (_numbers, "W,W..."),
    "float": (number, "X"),
    "share": (partial(number, share=True), "X"),
    "int": (count, "N"),
}
_SHARES = ("max_error", "tol")


def add_series_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--series", metavar="KEY", help="Which series, scan or array, if FILE has several.")


def add_region_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--region",
        type=partial(_word_or_path, "auto"),
        metavar="FILE|auto",
        help="A brain mask, or auto for the foreground. Outside it the data and the outputs are zero.",
    )


def add_cluster_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cluster",
        type=lambda text: "local" if text.lower() == "local" else text,
        metavar="local|ADDRESS",
        help="Read FILE slab by slab on Dask workers: its own, or those of the scheduler at ADDRESS.",
    )


def add_option_flags(parser: argparse.ArgumentParser) -> None:
    groups = parser.add_argument_group("settings"), parser.add_argument_group("advanced settings")
    for option in OPTIONS.values():
        details: dict[str, Any] = {"default": argparse.SUPPRESS, "help": option.help.replace("%", "%%")}
        if option.kind == "flag":
            details["action"] = "store_true"
        elif option.kind == "choice":
            details["choices"], details["type"] = option.choices, str.lower
        else:
            parse, details["metavar"] = _KINDS["share" if option.name in _SHARES else option.kind]
            details["type"] = reading(parse)
        groups[option.advanced].add_argument("--" + option.name.replace("_", "-"), **details)


def given_settings(arguments: argparse.Namespace, method: str | None) -> dict[str, Any]:
    """Those on the command line, for `Options`. One that was typed as "auto" is None."""
    given = {name: value for name, value in vars(arguments).items() if name in OPTIONS}
    return given if method is None else given | {"method": method}
