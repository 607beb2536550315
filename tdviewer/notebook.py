"""What a notebook shows for a volume or a result: a few slices, and a small table."""

from __future__ import annotations

import base64
import html
import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

SIDE = 180  # pixels along a picture's longest edge, and the most entries that are read along any
LEAST_SIDE = 12
GAP = 4
UNKNOWN = (200, 55, 171)  # as in the window
MOST_NOTES = 4
_CELL = "text-align: left; padding: 1px 8px; vertical-align: top"


def card(title: str, facts: Mapping[str, str], notes: Sequence[str], tensor: Any, geometry: Any) -> str:
    """`tensor` need only have a shape and take slices, so a model is never expanded."""
    rows = [*facts.items(), *(("Note", note) for note in notes[:MOST_NOTES])]
    if len(notes) > MOST_NOTES:
        rows.append(("Note", f"{len(notes) - MOST_NOTES} more are in .notes"))
    table = "".join(
        f'<tr><th style="{_CELL}">{_text(label)}</th><td style="{_CELL}">{_text(words)}</td></tr>'
        for label, words in rows
    )
    caption = "Middle slices" if len(tensor.shape) > 2 else "The matrix"
    if len(tensor.shape) > 3:
        caption += " of the first frame"
    if geometry is not None and geometry.oriented:
        caption += ", with the subject's left on the left"
    png = base64.b64encode(_png(tensor, None if geometry is None else geometry.voxel_size)).decode()
    return (
        # Those classes keep MathJax from typesetting a name with dollar signs in it.
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<b>{_text(title)}</b>"
        '<div style="display: flex; flex-wrap: wrap; gap: 4px 12px; align-items: flex-start">'
        f'<div><img src="data:image/png;base64,{png}" alt="{caption}"><br><small>{caption}</small></div>'
        f'<table style="margin: 0; max-width: 36em">{table}</table></div></div>'
    )


def _text(words: str) -> str:
    return html.escape(words.encode(errors="replace").decode())


def _png(tensor: Any, voxel_size: Sequence[float] | None) -> bytes:
    from PIL import Image

    shape = tuple(tensor.shape)
    lengths = [n * edge for n, edge in zip(shape, voxel_size or (1, 1, 1), strict=False)]
    pixels = [max(round(SIDE * length / max(lengths)), LEAST_SIDE) for length in lengths]
    planes = [(0, 1), (0, 2), (1, 2)] if len(shape) > 2 else [(0, 1)]
    slices = [_middle_slice(tensor, plane) for plane in planes]
    known = np.concatenate([values[np.isfinite(values)] for values in slices])
    low, high = np.percentile(known, (0.5, 99.5)) if known.size else (0.0, 1.0)
    pictures = []
    for (first, second), values in zip(planes, slices, strict=True):
        grey = np.nan_to_num(255 * np.clip((values - low) / (high - low or 1.0), 0, 1))
        colours = np.where(np.isfinite(values)[..., None], grey[..., None], UNKNOWN).astype(np.uint8)
        picture = Image.fromarray(colours).resize((pixels[second], pixels[first]), Image.Resampling.NEAREST)
        pictures.append(picture if voxel_size is None else picture.transpose(Image.Transpose.ROTATE_90))
    width, height = sum(each.width + GAP for each in pictures) - GAP, max(each.height for each in pictures)
    sheet, left = Image.new("RGB", (width, height)), 0
    for picture in pictures:
        sheet.paste(picture, (left, (height - picture.height) // 2))
        left += picture.width + GAP
    sheet.save(buffer := io.BytesIO(), "PNG")
    return buffer.getvalue()


def _middle_slice(tensor: Any, plane: tuple[int, int]) -> np.ndarray:
    index = [
        slice(None, None, -(-length // SIDE)) if mode in plane else length // 2 if mode < 3 else 0
        for mode, length in enumerate(tensor.shape)
    ]
    return np.asarray(tensor[tuple(index)], np.float64)
