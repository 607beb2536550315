"""Small files of the formats that nibabel reads and cannot write. All is laid out as their standards say."""

import h5py
import numpy as np
from scipy.io import netcdf_file

from tests.data.scans import OBLIQUE

LPS = np.diag([-1, -1, 1, 1]) @ OBLIQUE


def afni(path, bricks, factors=None, order="<", **changes):
    """`path` is the HEAD. A change to None leaves an attribute out."""
    codes = {"uint8": 0, "int16": 1, "float32": 3, "complex64": 5}
    attributes = {
        "TEMPLATE_SPACE": "ORIG",
        "SCENE_DATA": [0, 2, 0],
        "ORIENT_SPECIFIC": [1, 2, 4],
        "ORIGIN": LPS[:3, 3].tolist(),
        "DELTA": [-1.0, -1.5, 2.5],
        "IJK_TO_DICOM_REAL": LPS[:3].ravel().tolist(),
        "DATASET_RANK": [3, len(bricks), 0],
        "DATASET_DIMENSIONS": [*bricks[0].shape, 0, 0],
        "TAXIS_NUMS": [len(bricks), 0, 77002],
        "TAXIS_FLOATS": [0.0, 2.5, 0.0, 0.0, 0.0],
        "BRICK_TYPES": [codes[brick.dtype.name] for brick in bricks],
        "BRICK_FLOAT_FACS": factors or [0.0] * len(bricks),
        "BYTEORDER_STRING": "LSB_FIRST" if order == "<" else "MSB_FIRST",
    } | changes
    text = ""
    for name, value in attributes.items():
        if isinstance(value, str):
            text += f"\ntype = string-attribute\nname = {name}\ncount = {len(value) + 1}\n'{value}~\n"
        elif value is not None:
            kind = "integer" if isinstance(value[0], int) else "float"
            text += f"\ntype = {kind}-attribute\nname = {name}\ncount = {len(value)}\n"
            text += f" {' '.join(map(str, value))}\n"
    path.write_text(text)
    stored = (brick.astype(brick.dtype.newbyteorder(order)).tobytes("F") for brick in bricks)
    path.with_suffix(".BRIK").write_bytes(b"".join(stored))
    return path


def parrec(path, data, volumes=None, order=None, plane=1, planned=None, repetition=2000):
    """`data` is 4-D. `volumes` has each one's (dynamic, echo, kind, seconds); `order` is the images'."""
    width, height, slices, count = data.shape
    volumes = volumes or [(at + 1, 1, 0, at * repetition / 1000) for at in range(count)]
    dynamics, echoes = (len({volume[at] for volume in volumes}) for at in (0, 1))
    general = {
        "Patient name": "Müller",
        "Max. number of echoes": echoes,
        "Max. number of slices/locations": slices,
        "Max. number of dynamics": planned or dynamics,
        "Repetition time [ms]": repetition,
        "Angulation midslice(ap,fh,rl)[degr]": "-13.2  4.0  7.5",
        "Off Centre midslice(ap,fh,rl) [mm]": "2.5  30.3  -16.0",
        "Dynamic scan      <0=no 1=yes> ?": int(dynamics > 1),
        "Diffusion         <0=no 1=yes> ?": 0,
    }
    lines = ["# === DATA DESCRIPTION FILE ======", "# CLINICAL TRYOUT   Research image export tool     V4.2"]
    lines += [*(f".    {name}   :   {value}" for name, value in general.items()), "# === IMAGE INFORMATION"]
    order = order or [(place, volume) for volume in range(count) for place in range(slices)]
    for index, (place, volume) in enumerate(order):
        dynamic, echo, kind, seconds = volumes[volume]
        lines.append(
            f"{place + 1} {echo} {dynamic} 1 {kind} 2 {index} 16 100 {width} {height} {-volume} "
            f"{1 + place / 4} 0.004 1070 1860 -13.2 4.0 7.5 2.5 30.3 -16.0 2.0 0.5 0 {plane} 0 2 1.0 1.5 "
            f"30.0 {seconds} 0.0 0.0 1 90.0 0 0 0 39 0.0 1 1 8 0 0.0 0.0 0.0 1"
        )
    path.write_bytes("\r\n".join([*lines, "# === END OF DATA DESCRIPTION FILE ===", ""]).encode("cp1252"))
    images = (data[:, :, place, volume].astype("<u2").tobytes("F") for place, volume in order)
    path.with_suffix(".REC").write_bytes(b"".join(images))
    return path


def minc(path, data, version, names=("zspace", "yspace", "xspace")):
    """Integers, scaled slice by slice. An axis before those named is time, in steps of 2.5 s."""
    names = ("time", *names)[-data.ndim :]
    steps = np.linalg.norm(OBLIQUE[:3, :3], axis=0) * [-1, 1, 1]
    cosines = OBLIQUE[:3, :3] / np.abs(steps)
    axes = {"time": {"step": 2.5, "start": 0.0}} | {
        f"{letter}space": {"step": steps[at], "start": 3.0 - at, "direction_cosines": cosines[:, at].copy()}
        for at, letter in enumerate("xyz")
    }
    highest = 100.0 + np.arange(np.prod(data.shape[:-2])).reshape(data.shape[:-2])
    arrays = {"image-min": -highest / 4, "image-max": highest, "image": data.astype(np.int16)}
    if version == 1:
        with netcdf_file(path, "w") as file:
            for name, length in zip(names, data.shape, strict=True):
                file.createDimension(name, length)
                axis = file.createVariable(name, "i", ())
                for key, value in (axes[name] | {"spacing": b"regular__"}).items():
                    setattr(axis, key, value)
            for name, array in arrays.items():
                variable = file.createVariable(name, array.dtype, names[: array.ndim])
                variable[:] = array
            variable.signtype, variable.valid_range = b"signed__", np.array([0.0, 127.0])
        return path
    with h5py.File(path, "w") as file:
        for name in names:
            file.create_dataset(f"minc-2.0/dimensions/{name}", data=0).attrs.update(axes[name])
        for name, array in arrays.items():
            variable = file.create_dataset(f"minc-2.0/image/0/{name}", data=array, compression="gzip")
            variable.attrs["dimorder"] = np.bytes_(",".join(names[: array.ndim]))
        variable.attrs["valid_range"] = [0.0, 127.0]
    return path


def hdf5_mat(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in variables.items():
            file.create_dataset(name, data=np.atleast_2d(array).T).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    return path
