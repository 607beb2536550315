"""Tables as CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable
from itertools import chain

from tdviewer.data.storage.atomic import PathLike, replacing


def write_csv(path: PathLike, header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    """Write a UTF-8 table. None becomes an empty cell, and no text can act as a spreadsheet formula."""
    table = io.StringIO(newline="")
    csv.writer(table).writerows(map(_inert, row) for row in chain([header], rows))
    text = table.getvalue()
    # Without the mark at its start, Excel reads a file in the system's code page. ASCII is spared it.
    encoding = "utf-8" if text.isascii() else "utf-8-sig"
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode(encoding, errors="replace"))


def _inert(cell: object) -> object:
    if not isinstance(cell, str) or not cell.lstrip().startswith(("=", "+", "-", "@")):
        return cell
    try:
        float(cell)
    except ValueError:
        return "'" + cell
    return cell
