"""Small DICOM series of each kind, made from a known array."""

import struct
from pathlib import Path

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid
from scipy.spatial.transform import Rotation

PATIENT, PATIENT_ID = "Quixley^Zebedee", "ID90417733"
PLANES = {
    "axial": np.array([[1.0, 0, 0], [0, 1, 0]]),
    "coronal": np.array([[1.0, 0, 0], [0, 0, -1]]),
    "sagittal": np.array([[0.0, 1, 0], [0, 0, -1]]),
    "tilted": Rotation.from_euler("x", 18, degrees=True).as_matrix()[:2],
    "oblique": Rotation.from_euler("xyz", [20, -12, 8], degrees=True).as_matrix()[:2],
}
BETWEEN_ROWS, BETWEEN_COLUMNS, BETWEEN_SLICES = 1.5, 2.0, 3.0
FIRST_PIXEL = np.array([-20.0, -31.0, 7.0])


def pixels(times=1, slices=5, rows=12, columns=10, seed=0):
    return np.random.default_rng(seed).integers(0, 3000, (times, slices, rows, columns), dtype=np.uint16)


def slice_step(plane, direction=1):
    return direction * BETWEEN_SLICES * np.cross(*PLANES[plane])


def planted(values, plane, step):
    """The array and RAS affine that the standard's own equation gives, with axes column, row, slice, time."""
    affine = np.eye(4)
    along_row, down_column = PLANES[plane]
    affine[:3] = np.column_stack([along_row * BETWEEN_COLUMNS, down_column * BETWEEN_ROWS, step, FIRST_PIXEL])
    return (values.T if len(values) > 1 else values[0].T), np.diag([-1, -1, 1, 1]) @ affine


def classic(values, plane="axial", *, step=None, series=3, by_place=False, **elements):
    """A data set for each slice and time. `by_place` numbers all the times of one slice first."""
    step = slice_step(plane) if step is None else step
    times, slices = values.shape[:2]
    datasets = []
    for time, place in np.ndindex(times, slices):
        number = 1 + (place * times + time if by_place else time * slices + place)
        dataset = _image(values[time, place], series, number, **elements)
        _put_in_space(dataset, plane, FIRST_PIXEL + place * step)
        dataset.AcquisitionNumber = time + 1
        datasets.append(dataset)
    return datasets


def mosaic(values, plane="axial", direction=1):
    times, slices, rows, columns = values.shape
    across = int(np.ceil(np.sqrt(slices)))
    along_row, down_column = PLANES[plane]
    margin = (across - 1) / 2 * (columns * BETWEEN_COLUMNS * along_row + rows * BETWEEN_ROWS * down_column)
    datasets = []
    for time in range(times):
        tiles = np.zeros((across**2, rows, columns), values.dtype)
        tiles[:slices] = values[time]
        picture = np.block([list(row) for row in tiles.reshape(across, across, rows, columns)])
        dataset = _image(picture, 3, time + 1, Manufacturer="SIEMENS", AcquisitionNumber=time + 1)
        dataset.ImageType = ["ORIGINAL", "PRIMARY", "M", "ND", "MOSAIC"]
        _put_in_space(dataset, plane, FIRST_PIXEL - margin)
        private = _csa(
            AcquisitionMatrixText=("SH", [f"{rows}*{columns}"]),
            NumberOfImagesInMosaic=("US", [slices]),
            SliceNormalVector=("FD", slice_step(plane, direction) / BETWEEN_SLICES),
        )
        dataset.private_block(0x0029, "SIEMENS CSA HEADER", create=True).add_new(0x10, "OB", private)
        datasets.append(dataset)
    return datasets


def enhanced(values, plane="axial", *, by_place=False, first_time=0, slope=1.0):
    """One multi-frame data set. `by_place` stores all the times of one slice first, as Philips does."""
    order = sorted(np.ndindex(values.shape[:2]), key=lambda pair: pair[::-1] if by_place else pair)
    dataset = _image(np.array([values[pair] for pair in order]), 3, first_time + 1)
    dataset.Manufacturer = "Philips" if len(values) > 1 else "SIEMENS"  # Siemens writes a volume a file
    dataset.SOPClassUID = dataset.file_meta.MediaStorageSOPClassUID = uid.EnhancedMRImageStorage
    dataset.AcquisitionNumber = first_time + 1
    del dataset.RepetitionTime, dataset.EchoTime
    dataset.DimensionIndexSequence = [
        _item(DimensionIndexPointer=pointer, FunctionalGroupPointer=0x00209111)
        for pointer in (0x00209056, 0x00209057, 0x00209128)
    ]
    dataset.SharedFunctionalGroupsSequence = [
        _item(MRTimingAndRelatedParametersSequence=[_item(RepetitionTime=2500)])
    ]
    dataset.PerFrameFunctionalGroupsSequence = [
        _item(
            MREchoSequence=[_item(EffectiveEchoTime=30.0)],
            FrameContentSequence=[
                _item(
                    StackID="1",
                    InStackPositionNumber=place + 1,
                    TemporalPositionIndex=first_time + time + 1,
                    DimensionIndexValues=[1, place + 1, first_time + time + 1],
                )
            ],
            PlanePositionSequence=[_item(ImagePositionPatient=_ds(FIRST_PIXEL + place * slice_step(plane)))],
            PlaneOrientationSequence=[_item(ImageOrientationPatient=_ds(PLANES[plane]))],
            PixelMeasuresSequence=[
                _item(PixelSpacing=[BETWEEN_ROWS, BETWEEN_COLUMNS], SliceThickness=BETWEEN_SLICES)
            ],
            PixelValueTransformationSequence=[_item(RescaleSlope=slope, RescaleIntercept=0)],
        )
        for time, place in order
    ]
    return dataset


def write(datasets, folder: Path, prefix="image") -> Path:
    """Save under names whose order says nothing."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, dataset in zip(np.random.default_rng(1).permutation(len(datasets)), datasets, strict=True):
        dataset.save_as(folder / f"{prefix}{name}.dcm", enforce_file_format=True)
    return folder


def _item(**elements):
    dataset = Dataset()
    dataset.update(elements)
    return dataset


def _ds(numbers):
    return [f"{number:.7f}" for number in np.ravel(numbers)]


def _image(picture, series, number, **elements):
    dataset = _item(
        SOPClassUID=uid.MRImageStorage,
        PatientName=PATIENT,
        PatientID=PATIENT_ID,
        StudyDate="20200102",
        StudyTime="101500",
        StudyInstanceUID="1.2.3",
        SeriesInstanceUID=f"1.2.3.{series}",
        SeriesNumber=series,
        InstanceNumber=number,
        Modality="MR",
        Manufacturer="Twin",
        SeriesDescription=f"scan{series}",
        ImageType=["ORIGINAL", "PRIMARY", "M"],
        RepetitionTime=2500,
        EchoTime=30,
    )
    dataset.update(elements)
    dataset.file_meta = FileMetaDataset()
    dataset.set_pixel_data(picture, "MONOCHROME2", 16, generate_instance_uid=False)
    dataset.SOPInstanceUID = f"1.2.3.{series}.{int(dataset.EchoTime)}.{number}"
    return dataset


def _put_in_space(dataset, plane, position):
    dataset.ImageOrientationPatient = _ds(PLANES[plane])
    dataset.ImagePositionPatient = _ds(position)
    dataset.PixelSpacing = [BETWEEN_ROWS, BETWEEN_COLUMNS]
    dataset.SliceThickness = dataset.SpacingBetweenSlices = BETWEEN_SLICES


def _csa(**entries):
    """Siemens' private header, in its second format."""
    packed = b"SV10\4\3\2\1" + struct.pack("<2I", len(entries), 77)
    for name, (kind, items) in entries.items():
        packed += struct.pack("<64si4s3i", name.encode(), len(items), kind.encode(), 3, len(items), 77)
        for item in items:
            text = str(item).encode() + b"\0"
            packed += (
                struct.pack("<4i", len(text), len(text), 77, len(text)) + text + b"\0" * (-len(text) % 4)
            )
    return packed + b"\0" * 4
