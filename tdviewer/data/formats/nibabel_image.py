"""The volume in one of nibabel's images, as `load` would give it from the image's file."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tdviewer.data import guarded_imports
from tdviewer.data.formats import afni, minc, nifti, parrec
from tdviewer.data.formats.common import conversion
from tdviewer.data.formats.common.gradient_files import read_gradients
from tdviewer.data.formats.common.library import blamed
from tdviewer.data.formats.common.new_scan import NewScan, checked_geometry
from tdviewer.data.geometry import Geometry
from tdviewer.data.volume import Volume
from tdviewer.errors import DataError

_SOURCE = "the nibabel image"


def volume_of(image: Any) -> Volume:
    nibabel, kind = guarded_imports.nibabel(), type(image).__name__
    if not isinstance(image, nibabel.spatialimages.SpatialImage):
        raise DataError(f"A {kind} is not a volume. Pass an array of its values.")
    name, is_on_disk = image.get_filename(), nibabel.is_proxy(image.dataobj)
    files = [] if name is None else [Path(name)]
    with blamed("The nibabel image", "cannot be read"):
        if hasattr(image.dataobj, "minc_file"):
            return minc.scan_of(image.dataobj.minc_file, _SOURCE).volume(kind, files)
        geometry, notes = _geometry(image)
        conversion.require_room(image.shape, _SOURCE, bytes_each=12 if is_on_disk else 4)
        values = np.asanyarray(image.dataobj)
    # Scaled integers come as float64, which is not what the file stored.
    scan = NewScan(geometry, image.get_data_dtype() if is_on_disk else values.dtype, _SOURCE)
    scan.put(values, scan.stored)
    volume = scan.volume(kind, files, notes)
    if files and isinstance(image, nibabel.AnalyzeImage | nibabel.MGHImage):  # NIfTI's class is an Analyze
        gradients, said = read_gradients(files[0], geometry)
        volume = replace(volume, gradients=gradients, notes=(*volume.notes, *said))
    return volume


def _geometry(image: Any) -> tuple[Geometry, list[str]]:
    """The header says more than the affine, but the affine counts if it was changed since."""
    nibabel, header, shape = guarded_imports.nibabel(), image.header, image.shape
    conversion.check_tensor(shape, np.dtype(np.float32), _SOURCE)
    affine = header.get_best_affine() if image.affine is None else image.affine
    if isinstance(header, nibabel.Nifti1Header):
        header = header.copy()
        if not np.allclose(header.get_best_affine(), affine):
            header.set_sform(affine, "aligned")
            header.set_qform(affine, "unknown")
        return nifti.nifti_geometry(header, shape)
    if isinstance(header, nibabel.brikhead.AFNIHeader):
        geometry = afni.geometry_of(header.info, _SOURCE)
    elif isinstance(header, nibabel.parrec.PARRECHeader):
        geometry = parrec.geometry_of(header, _SOURCE)
    else:
        is_mgh = isinstance(image, nibabel.MGHImage)
        is_analyze = isinstance(header, nibabel.AnalyzeHeader)
        oriented = image.affine is not None and not (
            is_analyze and np.allclose(header.get_best_affine(), affine)
        )
        step = float(header["tr"]) / 1000 if is_mgh else None
        geometry = checked_geometry(affine, shape, _SOURCE, oriented=oriented, time_step=step)
    is_whole = geometry.stored_shape == shape and np.allclose(geometry.stored_affine, affine)
    if not is_whole:  # a part of the file keeps the header of the whole
        geometry = checked_geometry(affine, shape, _SOURCE, time_step=geometry.time_step)
    return geometry, []
