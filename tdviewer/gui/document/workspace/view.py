"""A view as it is stored, and which of its settings can be used on data of some shape."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

Check = Callable[[Any], bool]
MOST_SLICES = 100  # in a lightbox
_LARGEST = 1e300
_STORED_AS = {"panes": "layers"}  # the fields that have another key in the file


def stored_view(view: dict[str, Any]) -> dict[str, Any]:
    return {_STORED_AS.get(name, name): value for name, value in view.items()}


def usable_view(stored: dict[str, Any], shape: Sequence[int]) -> dict[str, Any]:
    """Fields for ViewSettings. One that is wrong or unknown is left out: a view is not worth a refusal."""
    order = len(shape)
    mode, place, share = _index(order), _index(2**31), _number(0, 1)
    level, pair = _number(-_LARGEST, _LARGEST), _each(mode, mode)
    checks: dict[str, Check] = {
        "cursor": _each(*map(_index, shape)),
        "plane": _one_of("axial", "coronal", "sagittal", "all"),
        "modes": lambda modes: pair(modes) and modes[0] != modes[1],
        "zoom": _number(0.5, 40),
        "centre": _each(*[share] * order),
        "levels": lambda levels: _each(level, level)(levels) and levels[0] < levels[1],
        "residual_scale": _or_none(_number(1 / _LARGEST, _LARGEST)),
        "colormap": _word,
        **dict.fromkeys(
            ("radiological", "crosshair", "smooth", "export_crosshair"), lambda value: type(value) is bool
        ),
        "arrangement": _one_of("side", "wipe", "flicker", "lightbox"),
        "wipe": share,
        "panes": lambda panes: any(_each(*[_word] * count)(panes) for count in (1, 2, 3, 4)),
        "solo": _or_none(_index(4)),
        "component": _each(*[_or_none(place)] * order),
        "spectrum": _one_of("values", "energy"),
        "factor": _each(mode, place),
        "core_modes": lambda modes: pair(modes) and modes[0] < modes[1],
        "core_slice": _each(*[place] * order),
        "error_mode": mode,
        "error_against": _one_of("input", "truth"),
        "lightbox_shows": _word,
        "lightbox_count": lambda count: _index(MOST_SLICES + 1)(count) and count > 0,
        "lightbox_mode": _or_none(mode),
        "lightbox_range": _or_none(
            lambda span: _each(mode, place, place)(span) and span[1] <= span[2] < shape[span[0]]
        ),
    }
    values = {key: tuple(value) if isinstance(value, list) else value for key, value in stored.items()}
    keys = {name: _STORED_AS.get(name, name) for name in checks}
    return {name: values[key] for name, key in keys.items() if key in values and checks[name](values[key])}


def _word(value: Any) -> bool:
    return isinstance(value, str)


def _index(count: int) -> Check:
    return lambda value: type(value) is int and 0 <= value < count


def _number(low: float, high: float) -> Check:
    return lambda value: type(value) in (int, float) and low <= value <= high


def _one_of(*words: str) -> Check:
    return lambda value: value in words


def _or_none(check: Check) -> Check:
    return lambda value: value is None or check(value)


def _each(*checks: Check) -> Check:
    return lambda values: (
        isinstance(values, tuple)
        and len(values) == len(checks)
        and all(check(value) for check, value in zip(checks, values, strict=True))
    )
