"""Open DICOM files that are cut short or have bytes changed.

For a long run: python -m tests.data.formats.dicom.fuzz ROUNDS SEED
"""

import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from tdviewer.data.load import load
from tdviewer.errors import TdviewerError
from tests.data.formats.dicom.kinds import PYDICOM_FILES, twin

TWINS = (
    "one slice",
    "scaled by slice",
    "mosaic oblique 1",
    "enhanced time",
    "RLE",
    "deflated",
    "lookup table",
)
FILES = (
    *("MR_small_implicit.dcm", "MR_small_bigendian.dcm", "MR_small_jp2klossless.dcm", "rtdose_rle.dcm"),
    *("MR_small_jpeg_ls_lossless.dcm", "SC_rgb_jpeg_gdcm.dcm", "SC_rgb_jpeg_dcmtk.dcm"),
)


def outcome(source):
    """Any other outcome is an exception."""
    try:
        load(source)
    except TdviewerError:
        return "message"
    return "volume"


def damaged(content, random):
    if random.random() < 0.2:
        return content[: random.integers(1, len(content))]
    changed = bytearray(content)
    reach = min(len(content), 2500) if random.random() < 0.7 else len(content)  # mostly the header
    for place in random.integers(reach, size=random.choice([1, 1, 2, 8])):
        changed[place] = random.choice([0, 255, *b"-.e9", *random.integers(256, size=6)])
    return bytes(changed)


def run(folder, rounds, seed):
    sources = [twin(kind, folder / kind)[0] for kind in TWINS]
    for name in FILES:
        (folder / name).mkdir()
        sources.append(Path(shutil.copy(PYDICOM_FILES / name, folder / name)).parent)
    sources.append(Path(shutil.make_archive(str(folder / "zip" / "a"), "zip", sources[1])))
    random, outcomes = np.random.default_rng(seed), Counter()
    for source in sources * rounds:
        files = sorted(source.iterdir()) if source.is_dir() else [source]
        file = files[random.integers(len(files))]
        content = file.read_bytes()
        file.write_bytes(damaged(content, random))
        outcomes[outcome(source)] += 1
        file.write_bytes(content)
    return outcomes


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(dict(run(Path(scratch), *map(int, sys.argv[1:]))))
