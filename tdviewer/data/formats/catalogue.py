"""The one table of formats. Opening, saving, messages, help and the window's dialogs are made from it.

Importing it loads none of the libraries that the formats need.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from tdviewer.data.formats import (
    afni,
    bids,
    matlab,
    mgh,
    minc,
    nifti,
    nrrd_file,
    numpy_files,
    parrec,
    pictures,
    slice_folder,
    zarr_store,
)
from tdviewer.data.formats.common.voxel_blocks import open_voxel_blocks
from tdviewer.data.formats.common.voxel_file import read_voxel_file
from tdviewer.data.formats.dicom.signature import is_dicom_source
from tdviewer.data.formats.dicom.zipped import is_zipped_dicom
from tdviewer.data.formats.folders import holds_dicom
from tdviewer.data.geometry import Geometry
from tdviewer.data.storage.slabs import Sliceable
from tdviewer.data.volume import Volume

Reader = Callable[[Path, str | None], Volume]
Writer = Callable[[BinaryIO, Sliceable, Geometry | None, np.dtype, bool], None]


@dataclass(frozen=True)
class Format:
    """What tdviewer can do with one kind of file.

    `sniff(path, start)` tells it by its first bytes, unpacked; a folder has none. `read(path, series)` gives
    its volume, and `open_blocks` the same with a `Blockwise` as the data. `write(stream, tensor, geometry,
    dtype, fortran)` fills a new file, which `save_array` packs if its suffix ends in .gz.
    """

    name: str
    suffixes: tuple[str, ...]  # for dialogs and for saving. Opening goes by content
    sniff: Callable[[Path, bytes], bool]
    read: Reader
    open_blocks: Reader | None = None
    write: Writer | None = None
    is_scan: bool = False  # it has a geometry, and is written as float32 in its source's storage order
    most_modes: int | None = None  # that `write` can store
    title: str = ""  # for a dialog, where the name says too little


def _read_dicom(path: Path, series: str | None) -> Volume:
    from tdviewer.data.formats.dicom.read import read_dicom  # it imports pydicom

    return read_dicom(path, series)


def _read_bids(path: Path, series: str | None) -> Volume:
    """A dataset may keep its DICOM sources, and the key of one of those still opens it."""
    if series is not None and "sub-" not in series and holds_dicom(path):
        return _read_dicom(path, series)
    return bids.read_chosen(partial(read_voxel_file, nifti.read_header), path, series)


# The first row that sniffs a file gets it. DICOM has the weakest signature, and takes any folder.
FORMATS = (
    Format(
        "NIfTI",
        (".nii", ".nii.gz"),
        nifti.is_nifti,
        partial(read_voxel_file, nifti.read_header),
        partial(open_voxel_blocks, nifti.read_header),
        nifti.write,
        is_scan=True,
        most_modes=7,
    ),
    Format(
        "Analyze",
        (".hdr", ".img"),
        nifti.is_half_of_pair,
        partial(read_voxel_file, nifti.read_header),
        partial(open_voxel_blocks, nifti.read_header),
        is_scan=True,
    ),
    Format(
        "MGH",
        (".mgz", ".mgh"),
        mgh.is_mgh,
        partial(read_voxel_file, mgh.read_header),
        partial(open_voxel_blocks, mgh.read_header),
        is_scan=True,
    ),
    Format("NRRD", (".nrrd", ".nhdr"), nrrd_file.is_nrrd, nrrd_file.read_nrrd, is_scan=True),
    Format("MINC", (".mnc",), minc.is_minc, minc.read_minc, is_scan=True),
    Format("PAR/REC", (".PAR", ".REC", ".par", ".rec"), parrec.is_parrec, parrec.read_parrec, is_scan=True),
    Format("AFNI", (".HEAD", ".BRIK"), afni.is_afni, afni.read_afni, is_scan=True),
    Format("TIFF", (".tif", ".tiff"), pictures.is_tiff, pictures.read_tiff, is_scan=True),
    Format(
        ".npy",
        (".npy",),
        numpy_files.is_npy,
        partial(read_voxel_file, numpy_files.read_header),
        partial(open_voxel_blocks, numpy_files.read_header),
        numpy_files.write_npy,
        title="NumPy array",
    ),
    Format("zipped DICOM", (".zip",), is_zipped_dicom, _read_dicom, is_scan=True),
    Format(".npz", (".npz",), numpy_files.is_npz, numpy_files.read_npz),
    Format(".mat", (".mat",), matlab.is_mat, matlab.read_mat),
    Format("Zarr", (), zarr_store.is_zarr, zarr_store.read_zarr, zarr_store.open_zarr_blocks),
    Format(
        "BIDS",
        (),
        bids.is_bids,
        _read_bids,
        partial(bids.read_chosen, partial(open_voxel_blocks, nifti.read_header)),
        is_scan=True,
    ),
    Format("PNG or TIFF slices", (), slice_folder.is_slice_folder, slice_folder.read_slices, is_scan=True),
    Format("DICOM", (".dcm", ".ima"), is_dicom_source, _read_dicom, is_scan=True),
)


def sniffed(path: Path, start: bytes) -> Format | None:
    if start[128:134] == b"DICM\x02\0":  # what comes before that may be anything, such as a TIFF's header
        return next(each for each in FORMATS if each.name == "DICOM")
    return next((each for each in FORMATS if each.sniff(path, start)), None)


def names(*, by_blocks: bool = False) -> list[str]:
    """Of the formats that open, or that open block by block. Scans come first."""
    return [each.name for each in _ordered(scans_first=True) if each.open_blocks or not by_blocks]


def suffixes(*, scans: bool) -> list[str]:
    return [suffix for each in FORMATS if each.is_scan == scans for suffix in each.suffixes]


def writers() -> dict[str, Format]:
    """The formats that a volume can be saved in, by suffix."""
    return {suffix: each for each in FORMATS if each.write for suffix in each.suffixes}


def saving_choices(*, is_scan: bool) -> dict[str, str]:
    """A dialog's words for each suffix of `writers`, with the one that suits the data best first."""
    return {
        suffix: (each.title or each.name) + ", compressed" * suffix.endswith(".gz")
        for each in _ordered(scans_first=is_scan)
        if each.write
        for suffix in (reversed(each.suffixes) if is_scan else each.suffixes)
    }


def _ordered(scans_first: bool) -> Iterable[Format]:
    return sorted(FORMATS, key=lambda each: each.is_scan != scans_first)
