"""Philips' exports: a .PAR of text, which nibabel interprets, and a .REC of slices."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from tdviewer.data import guarded_imports
from tdviewer.data.formats.common.library import blamed
from tdviewer.data.formats.common.new_scan import NewScan, checked_geometry
from tdviewer.data.formats.common.pairs import header_beside, voxels_beside
from tdviewer.data.formats.common.series_choice import choose, refuse_series
from tdviewer.data.formats.common.text_header import decoded, header_lines
from tdviewer.data.formats.common.voxel_file import check_promise, read_voxels
from tdviewer.data.geometry import Geometry
from tdviewer.data.storage import streams
from tdviewer.data.volume import Volume
from tdviewer.data.wording import shape_text
from tdviewer.errors import DataError

_KINDS = {0: "magnitude", 1: "real", 2: "imaginary", 3: "phase"}
_ALL = "all"
_SAME_STEP = 0.05  # the times of the dynamics are rounded, and the scanner's clock wavers
_STOPPED = "The PAR file lists fewer images than were planned. Only its whole volumes were read."


def is_parrec(path: Path, start: bytes) -> bool:
    is_header = re.match(r"\s*#[\s=]*DATA DESCRIPTION FILE", decoded(start), re.IGNORECASE)
    return bool(is_header or header_beside(path, ".rec", ".par"))


def read_parrec(path: Path, series: str | None) -> Volume:
    path = header_beside(path, ".rec", ".par") or path
    voxels = voxels_beside(path, ".REC")
    with blamed(f"The PAR header {path}", "is damaged, or of a kind that cannot be read"):
        header, notes = _header(path)
        images, dtype = header.image_defs, header.get_data_dtype()
        check_promise(voxels, 0, tuple(map(int, header.get_rec_shape())), dtype)
        places, series = _chosen(header, _places(header), series, path)
        geometry = geometry_of(header, path, places)
    scan = NewScan(geometry, dtype, path)
    stored = scan.stored if scan.stored.ndim == 4 else scan.stored[..., np.newaxis]
    targets = {int(image): stored[:, :, *place] for place, image in np.ndenumerate(places)}
    with streams.opened(voxels, verify=True) as stream:
        for image, target in sorted(targets.items()):
            stream.seek(image * target.size * dtype.itemsize)
            scaling = images["rescale slope"][image], images["rescale intercept"][image]
            read_voxels(stream, target, dtype, voxels, *scaling)
    return scan.volume("PAR/REC", (voxels, path), notes, series=series)


def geometry_of(header: Any, source: object, places: np.ndarray | None = None) -> Geometry:
    """That of the whole file, or of the images in `places`."""
    places = _places(header) if places is None else places
    shape = (*header.get_data_shape()[:3], *[places.shape[1]] * (places.shape[1] > 1))
    first_slices, info, step = header.image_defs[places[0]], header.general_info, None
    if len(set(map(_kind, first_slices))) == 1 and len(first_slices) > 1:
        repetition = info["repetition_time"][0] / 1000
        step = repetition if info["dyn_scan"] or info["diffusion"] else None
        # A dynamic may take many repetitions, as in a contrast series.
        for times in (first_slices["trigger_time"] / 1000, first_slices["dyn_scan_begin_time"]):
            gaps = np.diff(np.unique(times))
            if gaps.size and not info["diffusion"] and len(times) % (gaps.size + 1) == 0:
                taken = np.median(gaps) * (gaps.size + 1) / len(times)
                step = taken if taken > (1 + _SAME_STEP) * repetition else repetition
    return checked_geometry(header.get_affine(), shape, source, time_step=step)


def _header(path: Path) -> tuple[Any, list[str]]:
    parrec = guarded_imports.nibabel().parrec
    lines = [line.replace("\N{NO-BREAK SPACE}", " ") for line in header_lines(path)]
    version = next((line.split()[-1] for line in lines if "image export tool" in line), "none")
    if version not in parrec.supported_versions:
        raise DataError(f"{path} states the PAR version {version!r:.20}, and V4 to V4.2 are read.")
    info, images = parrec.parse_PAR_header(lines)
    if not 0 < info["max_slices"] <= len(images):
        raise DataError(f"{path} is cut short: it lists {len(images)} images of {info['max_slices']} slices.")
    try:
        return parrec.PARRECHeader(info, images), []
    except parrec.PARRECError:
        header = parrec.PARRECHeader(info, images, permit_truncated=True)
    if header.get_data_shape()[2] != info["max_slices"]:
        raise DataError(f"{path} lists no whole volume: some of its {info['max_slices']} slices are missing.")
    return header, [_STOPPED]


def _places(header: Any) -> np.ndarray:
    """The number in the REC file of each slice of each volume.

    Volumes keep the file's order, as in nibabel, unless that would put slices of different ones together.
    """
    images, slices = header.image_defs, header.get_data_shape()[2]
    places = header.get_sorted_slice_indices().reshape(-1, slices).T
    if any(np.ptp(images[label][places], axis=0).any() for label in header.get_volume_labels()):
        header = header.copy()
        header.strict_sort = True
        places = header.get_sorted_slice_indices().reshape(-1, slices).T
    return places


def _kind(image: np.void) -> tuple[int, int]:
    return int(image["image_type_mr"]), int(image["echo number"])


def _chosen(header: Any, places: np.ndarray, wanted: str | None, path: Path) -> tuple[np.ndarray, str | None]:
    """Echoes, and magnitude and phase, are no points in time: each is a series."""
    kinds = list(map(_kind, header.image_defs[places[0]]))
    if len(set(kinds)) == 1:
        refuse_series(wanted, path)
        return places, None
    several_echoes = len({echo for _, echo in kinds}) > 1
    names = [_KINDS.get(kind, f"type{kind}") + f"-echo{echo}" * several_echoes for kind, echo in kinds]
    parts = {name: places[:, np.equal(names, name)] for name in names} | {_ALL: places}
    space = header.get_data_shape()[:3]
    shapes = {name: shape_text((*space, part.shape[1])).removesuffix("x1") for name, part in parts.items()}
    key = choose(shapes, wanted, path, "series")
    return parts[key], key
