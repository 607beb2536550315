"""MINC 1, which is kept in NetCDF, and MINC 2, which is kept in HDF5. nibabel reads both."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from tdviewer.data import guarded_imports
from tdviewer.data.formats.common import library
from tdviewer.data.formats.common.new_scan import SECONDS, NewScan, checked_geometry
from tdviewer.data.formats.common.series_choice import refuse_series
from tdviewer.data.storage import streams
from tdviewer.data.storage.slabs import slabs
from tdviewer.data.volume import Volume
from tdviewer.errors import DataError

_NETCDF, _HDF5 = (b"CDF\x01", b"CDF\x02"), b"\x89HDF"
_ENTRIES_A_READ = 2**24  # as float64. Fewer would unpack a large HDF5 chunk many times over


def is_minc(path: Path, start: bytes) -> bool:
    """Only a look inside tells MINC from other uses of its containers. The reader names those."""
    return start.startswith((*_NETCDF, _HDF5))


def read_minc(path: Path, series: str | None) -> Volume:
    return library.read_apart(_read, path, series)


def _read(path: Path, series: str | None) -> Volume:
    nibabel, content = guarded_imports.nibabel(), streams.in_memory(path)
    is_first = content.read(4) in _NETCDF
    content.seek(0)
    with library.blamed(path, "is damaged, or a kind of MINC that cannot be read"):
        if is_first:
            container = nibabel.minc1.netcdf_file(content)
            if "image" not in container.variables:
                raise DataError(f"{path} is a NetCDF file, but not MINC. Save its array as .npy or Zarr.")
            minc = nibabel.minc1.Minc1File(container)
        else:
            container = library.h5py(path).File(content)
            if "minc-2.0" not in container:
                raise DataError(
                    f"{path} is an HDF5 file, but neither MINC nor MATLAB's. Save its array as .npy or Zarr."
                )
            image = container["minc-2.0/image/0/image"]
            if image.external or image.is_virtual:
                raise DataError(f"{path} keeps its voxels in other files, which are not followed.")
            minc = nibabel.minc2.Minc2File(container)
        refuse_series(series, path)
        return scan_of(minc, path).volume(f"MINC {1 if is_first else 2}", [path])


def scan_of(minc: Any, source: object) -> NewScan:
    """The scan in one of nibabel's MINC files. Time comes first there, and goes after space here."""
    axes = dict(zip(minc._dim_names, minc._dims, strict=True))  # nibabel has no public way to their names
    names, shape = list(axes), minc.get_data_shape()
    order = sorted(range(len(names)), key=lambda at: (not names[at].endswith("space"), names[at] != "time"))
    if (count := sum(name.endswith("space") for name in names)) != 3:
        raise DataError(f"{source} has {count} spatial axes, and MINC is read only with three.")
    affine, step = minc.get_affine(), None
    if hasattr(axes.get("time"), "step"):
        unit = np.bytes_(getattr(axes["time"], "units", "s")).decode(errors="replace")
        step = float(axes["time"].step) * SECONDS.get(unit, 1.0)
    geometry = checked_geometry(affine, [shape[at] for at in order], source, time_step=step)
    scan = NewScan(geometry, minc.get_data_dtype(), source, bytes_each=8)
    stored = scan.stored.transpose(np.argsort(order))
    for backwards in slabs(shape[::-1], _ENTRIES_A_READ):
        index = backwards[::-1]
        scan.put(minc.get_scaled_data(index), stored[index])
    return scan
