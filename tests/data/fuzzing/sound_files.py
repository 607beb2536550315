"""A small sound source for each reader but DICOM's. Each function fills a folder, and gives what to open."""

import bz2
import gzip
import io

import nibabel as nib
import nrrd
import numpy as np
import tifffile
import zarr
from PIL import Image
from scipy.io import savemat
from scipy.sparse import csc_matrix

from tests.data.formats import twins
from tests.data.scans import OBLIQUE, saved, scan, values

SERIES = values((5, 6, 5, 2))
REPEATED = np.tile(SERIES, (4, 4, 1, 1))  # or Blosc would not pack it
PAGES = values((5, 7, 6), np.uint16)


def image(name, kind=nib.Nifti1Image):
    return lambda folder: saved(scan(SERIES, kind=kind), folder / name)


def written(name, write):
    def make(folder):
        write(folder / name)
        return folder / name

    return make


def packed(make, pack=gzip.compress):
    def repack(folder):
        path = make(folder)
        path.write_bytes(pack(path.read_bytes()))
        return path

    return repack


def as_nrrd(name, encoding):
    header = {"space": "RAS", "space directions": [*OBLIQUE[:3, :3].T, [np.nan] * 3], "encoding": encoding}
    header |= {"kinds": [*["space"] * 3, "time"], "spacings": [*[np.nan] * 3, 2], "space origin": [1, 2, 3]}
    return written(name, lambda path: nrrd.write(str(path), SERIES, dict(header)))


def as_mat(**options):
    variables = {"T": {"data": SERIES * 1j}, "rate": 2.0, "name": "text", "cell": np.array([1, "a"], object)}
    return written("a.mat", lambda path: savemat(path, variables, **options))


def as_zarr(version, **options):
    def write(path):
        packing = {"scale_factor": 0.5, "_FillValue": 7}
        options.update(shape=REPEATED.shape, dtype="i2", chunks=(20, 24, 5, 1), attributes=packing)
        zarr.create_array(path, zarr_format=version, **options)[:] = REPEATED

    return written("a.zarr", write)


def as_tiff(**options):
    return written("a.tif", lambda path: tifffile.imwrite(path, PAGES, **options))


def lzw_tiff(path):
    first, *rest = map(Image.fromarray, PAGES)
    first.save(path, save_all=True, append_images=rest, compression="tiff_lzw")


def slices(suffix):
    def make(folder):
        for number, page in enumerate(PAGES[:3]):
            Image.fromarray(page).save(folder / f"s{number}{suffix}")
        return folder

    return make


def bids(folder):
    (folder / "sub-1" / "func").mkdir(parents=True)
    (folder / "dataset_description.json").write_text("{}")
    saved(scan(SERIES), folder / "sub-1" / "func" / "sub-1_bold.nii")
    return folder


def npy(path):
    np.save(buffer := io.BytesIO(), SERIES)
    path.write_bytes(buffer.getvalue())


SOURCES = {
    "NIfTI-1": image("a.nii"),
    "NIfTI-2": image("a.nii", nib.Nifti2Image),
    "NIfTI, gzip": image("a.nii.gz"),
    "NIfTI, bzip2": packed(image("a.nii"), bz2.compress),
    "NIfTI pair": image("a.hdr", nib.Nifti1Pair),
    "Analyze": image("a.img", nib.AnalyzeImage),
    "MGH": image("a.mgh", nib.MGHImage),
    "MGZ": image("a.mgz", nib.MGHImage),
    "npy": written("a.npy", npy),
    "npz": written("a.npz", lambda path: np.savez(path, X=SERIES, rate=2)),
    "npz, packed": written("a.npz", lambda path: np.savez_compressed(path, X=SERIES, rate=2)),
    "Zarr 2, Blosc": as_zarr(2, compressors={"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1}),
    "Zarr 3": as_zarr(3),
    "Zarr 3, shards": as_zarr(3, shards=REPEATED.shape, compressors=zarr.codecs.BloscCodec()),
    "NRRD": as_nrrd("a.nrrd", "raw"),
    "NRRD, gzip": as_nrrd("a.nrrd", "gzip"),
    "NRRD, text": as_nrrd("a.nrrd", "ascii"),
    "NRRD, detached": as_nrrd("a.nhdr", "bzip2"),
    "PAR/REC": lambda folder: twins.parrec(folder / "a.PAR", SERIES),
    "AFNI": lambda folder: twins.afni(folder / "a.HEAD", list(np.moveaxis(SERIES, 3, 0)), [0.5, 2.0]),
    "BIDS": bids,
    "Analyze with SPM's .mat": image("a.img", nib.Spm99AnalyzeImage),
    "MATLAB 4": written("a.mat", lambda path: savemat(path, {"X": PAGES[0] / 2}, format="4")),
    "MATLAB 5": as_mat(),
    "MATLAB 5, sparse": written("a.mat", lambda path: savemat(path, {"S": csc_matrix(np.eye(3, 4))})),
    "MATLAB 7": as_mat(do_compression=True),
    "MATLAB 7.3": lambda folder: twins.hdf5_mat(folder / "a.mat", X=SERIES / 2, rate=2.0),
    "MINC 1": lambda folder: twins.minc(folder / "a.mnc", SERIES, 1),
    "MINC 2": lambda folder: twins.minc(folder / "a.mnc", SERIES, 2),
    "TIFF, ImageJ": as_tiff(imagej=True, resolution=(2, 2), metadata={"unit": "mm", "axes": "ZYX"}),
    "TIFF, OME": as_tiff(ome=True, compression="zlib", metadata={"PhysicalSizeX": 2, "PhysicalSizeY": 2}),
    "TIFF, LZW": written("a.tif", lzw_tiff),
    "PNG slices": slices(".png"),
    "TIFF slices": slices(".tif"),
}
