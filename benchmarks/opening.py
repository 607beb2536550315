"""Opening a long DICOM series against dcm2niix alone, and listing a study against pydicom's plain headers."""

import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pydicom

import tdviewer as td
from benchmarks.measuring import timed_in_turn, verdict
from tdviewer.data.formats.dicom.dcm2niix import program
from tdviewer.errors import SeveralSeries

FILES, SLICES, SIDE = 1500, 30, 96


def write_series(folder: Path, series: int, count: int) -> None:
    """With as many private elements as a GE scanner writes, which is what makes a header slow to read."""
    random, dataset = np.random.default_rng(series), pydicom.Dataset()
    dataset.file_meta = pydicom.FileMetaDataset()
    dataset.SOPClassUID, dataset.Modality, dataset.RepetitionTime = pydicom.uid.MRImageStorage, "MR", 2000
    dataset.SeriesNumber, dataset.SeriesInstanceUID = series, f"1.2.{series}"
    dataset.ImageOrientationPatient, dataset.PixelSpacing = [1, 0, 0, 0, 1, 0], [2, 2]
    blocks = [dataset.private_block(group, "BENCH", create=True) for group in (0x09, 0x19, 0x21, 0x27, 0x45)]
    for block in blocks:
        for element in range(60):
            block.add_new(element, "SH", "0")
    for number in range(count):
        dataset.InstanceNumber, dataset.ImagePositionPatient = number + 1, [0, 0, 3 * (number % SLICES)]
        blocks[1].add_new(5, "SH", str(random.integers(10 ** random.integers(1, 8))))
        dataset.set_pixel_data(random.integers(0, 4000, (SIDE, SIDE), np.uint16), "MONOCHROME2", 16)
        dataset.save_as(folder / f"{series}-{number}.dcm", enforce_file_format=True)


def compare_opening(folder: Path, name: str) -> None:
    def convert() -> None:
        with tempfile.TemporaryDirectory() as out:
            subprocess.run([program(), "-g", "i", "-o", out, folder], check=True, capture_output=True)

    seconds = timed_in_turn({"ours": lambda: td.load(folder), "dcm2niix": convert}, rounds=3)
    print(f"{name}: td.load {seconds['ours']:.2f} s, dcm2niix alone {seconds['dcm2niix']:.2f} s")
    verdict("opening, in times dcm2niix's", seconds["ours"] / seconds["dcm2niix"], at_most=1.5)


def compare_listing(folder: Path) -> None:
    def listing() -> None:
        with suppress(SeveralSeries):
            td.load(folder)

    def headers() -> None:
        for path in folder.iterdir():
            pydicom.dcmread(path, stop_before_pixels=True)

    seconds = timed_in_turn({"ours": listing, "pydicom": headers}, rounds=2)
    print(f"listing {seconds['ours']:.2f} s, pydicom's dcmread of the headers {seconds['pydicom']:.2f} s")
    verdict("listing, in times pydicom's", seconds["ours"] / seconds["pydicom"], at_most=1)


def run(scans: Sequence[Path]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_series(Path(folder), 1, FILES)
        compare_opening(Path(folder), f"{FILES} files of {SIDE}x{SIDE}")
        write_series(Path(folder), 2, SLICES)
        compare_listing(Path(folder))
    for scan in filter(Path.is_dir, scans):
        compare_opening(scan, scan.name)
