"""Say what a file or a folder is, when it is of no format that tdviewer opens."""

from __future__ import annotations

import re
from pathlib import Path

from tdviewer.data.formats import folders
from tdviewer.data.formats.common.pairs import plain_name

_UNPACK = ", which has to be unpacked first"
# Patterns for the first bytes.
_BY_CONTENT = {
    rb"\x89PNG": "a single PNG picture (open its folder for a stack of them)",
    rb"\xff\xd8\xff": "a JPEG picture",
    rb"\0\0\0\x0cjP  |\xffO\xffQ": "a JPEG 2000 picture",
    rb"GIF8[79]a": "a GIF picture",
    rb"BM....\0\0\0\0": "a BMP picture",
    rb"RIFF....WEBP": "a WebP picture",
    rb"....ftyp|RIFF....AVI ": "a video",
    rb"%PDF": "a PDF document",
    rb"(.*\n)?(ObjectType|NDims) *=": "a MetaImage file (.mha or .mhd)",
    rb"mrtrix image": "an MRtrix image (mrconvert makes NIfTI of it)",
    rb"mrtrix tracks|TRACK\0": "a tractogram",
    rb"MATRIX7": "an ECAT 7 file (dcm2niix makes NIfTI of it)",
    rb"\s*!INTERFILE": "an Interfile header",
    rb"##TITLE=": "a Bruker ParaVision file",
    rb"#!/usr/local/fdf": "a Varian FDF file",
    rb"# vtk DataFile|.*<VTKFile": "a VTK file",
    rb".*<(!DOCTYPE )?GIFTI": "a GIFTI file, which holds a surface",
    rb"\xff\xff[\xfe\xff]": "a FreeSurfer surface file",
    rb".*<AFNI_dataset": "an AFNI header in its XML form (3dAFNItoNIFTI makes NIfTI of it)",
    rb".*<PRIDE_V5": "a Philips XML/REC header",
    rb".{208}MAP ": "an MRC file",
    rb"ZISRAW": "a Zeiss CZI file",
    rb"\x80[\x02-\x05]": "a Python pickle, and nothing is ever unpickled",
    rb"version https://git-lfs": "a Git LFS pointer to data that was not fetched",
    rb"\S*/annex/objects/": "a git-annex pointer to data that was not fetched",
    rb".{257}ustar": f"a tar archive{_UNPACK}",
    rb"7z\xbc\xaf": f"a 7-Zip archive{_UNPACK}",
    rb"Rar!": f"a RAR archive{_UNPACK}",
    rb"\xfd7zXZ": f"an xz file{_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"a Zstandard file{_UNPACK}",
    rb"\x1f\x9d": f"a .Z file{_UNPACK}",
}
# Patterns for the whole name, for what has no signature.
_BY_NAME = {
    r"2dseq|acqp|visu_pars": "a Bruker ParaVision file",
    r"procpar|.*\.fdf": "a Varian FDF file",
    r"meas.*\.dat": "Siemens raw data (twix)",
    r"p\d+\.7": "GE raw data (a P-file)",
    r".*\.(vmr|vtc|fmr|v16)": "a BrainVoyager file",
    r".*\.(sdat|spar)": "a Philips spectroscopy file",
    r".*\.nd2": "a Nikon ND2 file",
    r".*\.lif": "a Leica LIF file",
    r".*\.cfl": "a BART array",
    r".*\.z?raw": "raw voxels with no header (open the .nhdr, if there is one)",
}
_HEADERS = {".img": ".hdr", ".brik": ".HEAD", ".rec": ".PAR"}


def missing_header(path: Path) -> str | None:
    """The suffix of the header, if this is named as the voxels of a pair."""
    return _HEADERS.get(Path(plain_name(path)).suffix)


def kind_of_file(path: Path, start: bytes) -> str:
    if not start:
        return "empty once it is unpacked"
    if named := _named(path, start):
        return named
    if all(byte >= 32 or byte in b"\t\r\n" for byte in start):
        return "text, not an image or an array"
    return "not an image or an array of a known format"


def kind_of_folder(folder: Path) -> str | None:
    """What most of its files are, if that has a name and no DICOM lies in or below it."""
    names = sorted(folders.names(folder))
    if any((folder / name).is_file() for name in ("acqp", "subject", "visu_pars")):
        kind: str | None = "a Bruker ParaVision folder"
    else:
        some = [folder / name for name in names[:: max(1, len(names) // 9)]]
        kinds = [_named(each, folders.first_bytes(each)) for each in some]
        kind = next((each for each in kinds if each and 2 * kinds.count(each) > len(kinds)), None)
        kind = kind and f"a folder of files like {kind}"
    return None if kind is None or folders.holds_dicom(folder) else kind


def _named(path: Path, start: bytes) -> str | None:
    found = [kind for pattern, kind in _BY_CONTENT.items() if re.match(pattern, start, re.DOTALL)]
    found += [kind for pattern, kind in _BY_NAME.items() if re.fullmatch(pattern, plain_name(path))]
    return found[0] if found else None
