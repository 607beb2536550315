"""Put the files of a series before dcm2niix in a form that it reads rightly."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

import numpy as np

from tdviewer.data import guarded_imports
from tdviewer.data.formats.common.stopping import stop_if_asked
from tdviewer.data.formats.dicom import dcm2niix
from tdviewer.data.formats.dicom.frames import Frame
from tdviewer.data.formats.dicom.pictures import read_dataset
from tdviewer.data.formats.dicom.signature import File
from tdviewer.data.formats.dicom.stack import Stack
from tdviewer.errors import DataError, TdviewerError

pydicom = guarded_imports.pydicom()


def staged(stack: Stack, folder: Path) -> list[str]:
    """The files as dcm2niix can take them: where they lie, or as copies in `folder`."""
    numbers = _new_numbers(stack)
    frames = {frame.file: frame for frame in sorted(stack.frames, key=lambda frame: frame.order)}
    (folder / "in").mkdir()
    paths: list[str] = []
    for file, frame in frames.items():
        stop_if_asked()
        path = copy = f"in{os.sep}{len(paths)}.dcm"
        if numbers or not file.is_bare or frame.kind.syntax == pydicom.uid.DeflatedExplicitVRLittleEndian:
            _rewrite(frame, numbers.get(file), folder / copy)
        elif len(frames) > dcm2niix.MOST_LISTED or not dcm2niix.can_open(str(file.path)):
            shutil.copyfile(file.path, folder / copy)
        else:
            path = str(file.path)
        paths.append(path)
    return paths


def _new_numbers(stack: Stack) -> dict[File, int]:
    """dcm2niix goes by instance numbers, or by Philips' own. Where they would mislead it, give others."""
    frames, kind, slices = stack.frames, stack.first.kind, stack.slices
    if len({frame.file for frame in frames}) < len(frames) or len({f.kind.volume_index for f in frames}) > 1:
        return {}
    if not stack.states_order:
        slices = [sorted(images, key=lambda frame: frame.order[1:]) for images in slices]
    numbers = np.array([[frame.instance_number for frame in images] for images in slices], float)
    in_time = np.unique(numbers).size == numbers.size and (np.diff(numbers) > 0).all()
    ranks = np.argsort(numbers, axis=0)
    by_volume = (numbers.max(axis=0)[:-1] < numbers.min(axis=0)[1:]).all() and (ranks == ranks[:, :1]).all()
    is_sorted_by_it = kind.maker in ("GE", "Philips") and len(slices) > 2
    if in_time and (by_volume or is_sorted_by_it) and (kind.modality != "PT" or len(stack.shape) == 3):
        return {}
    return {
        frame.file: 1 + time * len(slices) + place
        for place, images in enumerate(slices)
        for time, frame in enumerate(images)
    }


def _rewrite(frame: Frame, number: int | None, copy: Path) -> None:
    """Unpacked and with a preamble."""
    try:
        dataset = read_dataset(frame)
        if frame.kind.syntax == pydicom.uid.DeflatedExplicitVRLittleEndian:
            dataset.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
        if number is not None:
            dataset.add_new("InstanceNumber", "IS", number)
            dataset.pop("ImageIndex", None)  # for PET, dcm2niix takes this in its place
        dataset.preamble = bytes(128)
        dataset.save_as(copy)
    except (TdviewerError, MemoryError, OSError):
        raise
    except Exception as error:
        raise DataError(f"{frame.file.name} is damaged or cut short.") from error
