"""AFNI's datasets: a .HEAD of text, which nibabel parses, and a .BRIK of voxels."""

from __future__ import annotations

import re
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from tdviewer.data import guarded_imports
from tdviewer.data.formats.common.library import blamed
from tdviewer.data.formats.common.new_scan import LPS_TO_RAS, NewScan, checked_geometry
from tdviewer.data.formats.common.pairs import header_beside, voxels_beside
from tdviewer.data.formats.common.series_choice import refuse_series
from tdviewer.data.formats.common.text_header import decoded, header_lines
from tdviewer.data.formats.common.voxel_file import check_promise, read_voxels
from tdviewer.data.geometry import Geometry
from tdviewer.data.storage import streams
from tdviewer.data.volume import Volume

_ATTRIBUTE = r"type\s*=\s*\w+-attribute"
# nibabel takes AFNI's complex type for twice its size, and refuses a mix of types. So bricks are read here.
_TYPES = {0: "u1", 1: "i2", 2: "i4", 3: "f4", 4: "f8", 5: "c8", 6: [(name, "u1") for name in "RGB"]}
_BYTE_ORDERS = {"LSB_FIRST": "<", "MSB_FIRST": ">", None: "="}
_SECONDS = {77001: 1e-3, 77002: 1.0}  # by TAXIS_NUMS[2]; the only other unit is Hz
_TALAIRACH_VIEW = 2


def is_afni(path: Path, start: bytes) -> bool:
    return bool(re.match(rf"\s*{_ATTRIBUTE}", decoded(start)) or header_beside(path, ".brik", ".head"))


def read_afni(path: Path, series: str | None) -> Volume:
    refuse_series(series, path)
    path = header_beside(path, ".brik", ".head") or path
    voxels = voxels_beside(path, ".BRIK")
    with blamed(f"The AFNI header {path}"):
        # nibabel needs exactly one empty line between attributes.
        text = re.sub(rf"\n(?={_ATTRIBUTE})", "\n\n", "\n".join(filter(None, header_lines(path))))
        info = guarded_imports.nibabel().brikhead.parse_AFNI_header(StringIO(text))
        geometry = geometry_of(info, path)
        bricks = geometry.stored_shape[-1]
        check_promise(
            voxels, 0, geometry.stored_shape, np.dtype(np.uint8)
        )  # before a list of that many bricks
        order = _BYTE_ORDERS[info.get("BYTEORDER_STRING")]
        codes = np.broadcast_to(info.get("BRICK_TYPES", 1), bricks).tolist()
        types = [np.dtype(_TYPES[code]).newbyteorder(order) for code in codes]  # type: ignore[call-overload]
        factors = np.reshape(info.get("BRICK_FLOAT_FACS", [0.0] * bricks), bricks).astype(float).tolist()
    by_size = sorted(types, key=lambda each: each.itemsize)
    check_promise(voxels, 0, geometry.stored_shape, by_size[0])
    scan = NewScan(geometry, by_size[-1], path)
    with streams.opened(voxels, verify=True) as stream:
        for brick, (dtype, factor) in enumerate(zip(types, factors, strict=True)):
            read_voxels(stream, scan.stored[..., brick], dtype, voxels, factor or 1.0)
    lacking = [name for name in ("BRICK_TYPES", "BYTEORDER_STRING") if name not in info]
    notes = [
        f"The header is old or cut short: it has no {name}, so AFNI's default was taken." for name in lacking
    ]
    return scan.volume("AFNI", (voxels, path), notes)


def geometry_of(info: dict[str, Any], source: object) -> Geometry:
    affine = np.eye(4)
    if "IJK_TO_DICOM_REAL" in info:
        affine[:3] = np.reshape(info["IJK_TO_DICOM_REAL"], (3, 4))
    else:  # an old file. Codes 0 to 5 name the two directions of x, of y and of z
        affine[:3] = 0
        for axis in range(3):
            affine[info["ORIENT_SPECIFIC"][axis] // 2, [axis, 3]] = info["DELTA"][axis], info["ORIGIN"][axis]
    step = None
    if "TAXIS_FLOATS" in info and "TAXIS_NUMS" in info:
        step = info["TAXIS_FLOATS"][1] * _SECONDS.get(info["TAXIS_NUMS"][2], 0.0)
    # AFNI overlays only what is in the same view, and takes a NIfTI file's from its form code.
    space = "scanner"
    if np.ravel(info.get("SCENE_DATA", 0))[0] == _TALAIRACH_VIEW:
        space = "mni" if str(info.get("TEMPLATE_SPACE")).startswith("MNI") else "talairach"
    width, height, depth = info["DATASET_DIMENSIONS"][:3]
    shape = (width, height, depth, info["DATASET_RANK"][1])
    return checked_geometry(LPS_TO_RAS @ affine, shape, source, time_step=step, space=space)
