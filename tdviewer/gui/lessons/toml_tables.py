"""TOML tables that know where in their file they stand, so that every complaint has a place."""

from __future__ import annotations

import codecs
import difflib
import re
import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tdviewer.errors import DataError, TdviewerError

LARGEST_FILE = 2**20
KINDS = {
    str: "text in quotes",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list in [ ]",
    dict: "a table",
}
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


class LessonError(DataError):
    """A mistake in a lesson file, with its place."""


def suggestion(word: object, choices: Collection[str]) -> str:
    close = difflib.get_close_matches(str(word), choices, 1)
    return f"Did you mean “{close[0]}”?" if close else f"Choose from: {', '.join(choices) or 'nothing yet'}."


@dataclass(frozen=True)
class TomlTable:
    values: dict[str, Any]
    file: str
    lines: list[str]
    span: range  # the lines that it is written on
    place: str = ""

    @classmethod
    def read(cls, path: Path) -> TomlTable:
        words = _decode(path)
        try:
            values = tomllib.loads(words)
        except (ValueError, RecursionError) as error:
            reason = "It is nested too deeply" if isinstance(error, RecursionError) else error
            raise LessonError(f"{path.name} is not valid TOML. {reason}.") from None
        lines = words.split("\n")
        return cls(values, path.name, lines, range(len(lines)))

    def mistake(self, key: str, problem: str, near: str = "") -> LessonError:
        line = self._line(key)
        line = next((at for at in range(line, self.span.stop) if near and near in self.lines[at]), line)
        place = ", ".join(part for part in (self.file, f"line {line + 1}", self.place, key) if part)
        return LessonError(f"{place}: {problem}")

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        """Give this place to whatever the library refuses."""
        try:
            yield
        except LessonError:
            raise
        except TdviewerError as error:
            raise self.mistake(key, str(error)) from None

    def only(self, keys: Collection[str]) -> None:
        for key in self.values:
            if key not in keys:
                raise self.mistake(key, f"There is no such key. {suggestion(key, keys)}")

    def get(self, key: str, kind: type, default: Any = None) -> Any:
        return self._typed(key, self.values[key], kind) if key in self.values else default

    def need(self, key: str, kind: type) -> Any:
        value = self.get(key, kind)
        if value is None or value == [] or (kind is str and not value.strip()):
            raise self.mistake(key, f"This is needed, as {KINDS[kind]}.")
        return value

    def each(self, key: str, kind: type) -> tuple[Any, ...]:
        return tuple(self._typed(key, value, kind) for value in self.get(key, list, ()))

    def choice(self, key: str, choices: Collection[str], default: Any = None) -> Any:
        return self._chosen(key, self.get(key, str), choices) if key in self.values else default

    def choices(self, key: str, choices: Collection[str]) -> tuple[str, ...]:
        return tuple(self._chosen(key, value, choices) for value in self.each(key, str))

    def whole(self, key: str, low: int, high: int) -> int | None:
        value = self.get(key, int)
        if value is not None and not low <= value <= high:
            raise self.mistake(key, f"This must be from {low} to {high}, not {value}.")
        return value

    def table(self, key: str) -> TomlTable:
        span, place = range(self._line(key), self.span.stop), f"{self.place}, {key}".lstrip(", ")
        return replace(self, values=self.get(key, dict, {}), span=span, place=place)

    def tables(self, key: str) -> list[TomlTable]:
        """An array of tables, each under a `[[key]]` of its own."""
        tables, heading = self.each(key, dict), re.compile(rf"\s*\[\[\s*{key}\s*\]\]")
        starts = [at for at in self.span if heading.match(self.lines[at])]
        spans = [range(*ends) for ends in zip(starts, [*starts[1:], self.span.stop], strict=False)]
        if len(spans) != len(tables):
            spans = [range(self._line(key), self.span.stop)] * len(tables)
        return [
            replace(self, values=values, span=span, place=f"{key} {number}")
            for number, (values, span) in enumerate(zip(tables, spans, strict=True), 1)
        ]

    def _line(self, key: str) -> int:
        """tomllib keeps no positions, so look for where the key is written."""
        word = rf"[\"']?{re.escape(key)}[\"']?\s*"
        for pattern in (rf"^\s*(\[+\s*)?([\w-]+\.)*{word}[=.\]]", rf"[{{,]\s*{word}="):
            for at in self.span if key else ():
                if re.search(pattern, self.lines[at][:2000]):
                    return at
        return self.span.start

    def _typed(self, key: str, value: Any, kind: type) -> Any:
        if type(value) is not kind and (kind, type(value)) != (float, int):
            raise self.mistake(key, f"This must be {KINDS[kind]}, not {value!r:.60}.")
        return value

    def _chosen(self, key: str, value: str, choices: Collection[str]) -> str:
        if value not in choices:
            raise self.mistake(key, f"“{value:.60}” is not known. {suggestion(value, choices)}")
        return value


def _decode(path: Path) -> str:
    try:
        if path.exists() and not path.is_file():
            raise LessonError(f"Cannot read the lesson {path}: it is not an ordinary file.")
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise LessonError(f"Cannot read the lesson {path}: {error.strerror or error}.") from None
    if len(raw) > LARGEST_FILE:
        raise LessonError(f"{path.name} is over 1 MB, which is too large for a lesson.")
    encoding = next((name for marks, name in MARKS if raw.startswith(marks)), "utf-8-sig")
    try:
        words = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise LessonError(f"{path.name}, line {line}: This is not UTF-8. Save the file as UTF-8.") from None
    if "\0" in words:
        raise LessonError(f"{path.name} is not UTF-8 text. Save the file as UTF-8.")
    return re.sub(r"\r\n?", "\n", words)
