"""Series of every kind, each with the array and the affine that were planted in it."""

import json
from pathlib import Path

import nibabel as nib
import numpy as np
import pydicom
from pydicom import uid

from tests.data.formats import dicom_twins as twins
from tests.paths import FIXTURES

PYDICOM_FILES = Path(pydicom.__file__).parent / "data" / "test_files"
# What the first release put in a workspace for each, by its key.
RELEASED = json.loads((FIXTURES / "dicom_fingerprints_0.1.0.json").read_bytes())


def axial(values, **elements):
    return twins.classic(values, **elements), twins.planted(values, "axial", twins.slice_step("axial"))


def in_plane(plane, direction):
    values, step = twins.pixels(), twins.slice_step(plane, direction)
    return twins.classic(values, plane, step=step), twins.planted(values, plane, step)


def mosaic(plane, direction):
    values = twins.pixels(times=3, slices=7)
    return twins.mosaic(values, plane, direction), twins.planted(
        values, plane, twins.slice_step(plane, direction)
    )


def enhanced(plane, times, by_place):
    values = twins.pixels(times)
    dataset = twins.enhanced(values, plane, by_place=by_place, slope=0.5)
    return [dataset], twins.planted(values * 0.5, plane, twins.slice_step(plane))


def enhanced_volume_a_file():
    values = twins.pixels(3)
    return [twins.enhanced(values[[time]], first_time=time) for time in range(3)], axial(values)[1]


def tilted_ct():
    values, step = twins.pixels().astype(np.int16) - 200, np.array([0.0, 0.0, 3.0])
    elements = {"Modality": "CT", "GantryDetectorTilt": 18, "RescaleSlope": 2, "RescaleIntercept": -1024}
    datasets = twins.classic(values, "tilted", step=step, **elements)
    return datasets, twins.planted(values * 2.0 - 1024, "tilted", step)


def slope_a_slice():
    values = twins.pixels()
    datasets, _ = axial(values, RescaleIntercept=0)
    for slope, dataset in enumerate(datasets, 1):
        dataset.RescaleSlope = slope
    return datasets, axial(values * np.arange(1, 6, dtype=np.uint16)[:, None, None])[1]


def siemens_diffusion():
    datasets, expected = axial(twins.pixels(7), Manufacturer="SIEMENS")
    for dataset in datasets:
        block = dataset.private_block(0x0019, "SIEMENS MR HEADER", create=True)
        block.add_new(0x0C, "IS", 0 if dataset.AcquisitionNumber == 4 else 1000)
        block.add_new(0x0E, "FD", list(np.roll([0.6, 0.8, 0.0], dataset.AcquisitionNumber)))
    return datasets, expected


def philips_diffusion():
    """b = 0, six directions, and the trace image that the scanner appends; with Philips' own scaling."""
    values = twins.pixels(8)
    datasets, _ = axial(values, by_place=True, Manufacturer="Philips", RescaleSlope=4, RescaleIntercept=0)
    gradients = [[0, 0, 0], *np.eye(3), *(1 - np.eye(3)) / np.sqrt(2), [0, 0, 0]]
    for dataset in datasets:
        time, dataset.AcquisitionNumber = dataset.AcquisitionNumber - 1, 1
        dataset.private_block(0x2001, "Philips Imaging DD 001", create=True).add_new(
            0x03, "FL", 1e3 * bool(time)
        )
        block = dataset.private_block(0x2005, "Philips MR Imaging DD 001", create=True)
        block.add_new(0x0E, "FL", 0.125)
        for axis in range(3):
            block.add_new(0xB0 + axis, "FL", float(gradients[time][axis]))
    return datasets, twins.planted(values[:7] * 8.0, "axial", twins.slice_step("axial"))


def encoded(syntax):
    datasets, expected = axial(twins.pixels())
    for dataset in datasets:
        if syntax.is_compressed:
            dataset.compress(syntax, encoding_plugin="pydicom")
        else:
            dataset.file_meta.TransferSyntaxUID = syntax
    return datasets, expected


def changed(change, times=3, **elements):
    """An axial series, with the elements that `change(place, time)` gives."""
    datasets, expected = axial(twins.pixels(times), **elements)
    for number, dataset in enumerate(datasets):
        dataset.update(change(number % 5, number // 5))
    return datasets, expected


def scaled(maker, slope, intercept, precise=None):
    """Scaling that float32 cannot hold. Each is a function of the image's number."""
    values = twins.pixels(2)
    datasets, expected = twins.classic(values, Manufacturer=maker), values.astype(float)
    for number, (dataset, picture) in enumerate(zip(datasets, expected.reshape(10, 12, 10), strict=True)):
        dataset.RescaleSlope, dataset.RescaleIntercept = f"{slope(number):.9f}", f"{intercept(number):.5f}"
        picture[:] = picture * float(dataset.RescaleSlope) + float(dataset.RescaleIntercept)
        if precise is not None:
            scale = float(np.float32(precise(number)))
            dataset.private_block(0x2005, "Philips MR Imaging DD 001", create=True).add_new(0x0E, "FL", scale)
            picture /= float(dataset.RescaleSlope) * scale
    return datasets, axial_array(expected)


def axial_array(values):
    return twins.planted(values, "axial", twins.slice_step("axial"))


def enhanced_out_of_order(maker):
    values, order = twins.pixels(3), np.random.default_rng(2).permutation(15)
    dataset = twins.enhanced(values)
    dataset.PerFrameFunctionalGroupsSequence = [dataset.PerFrameFunctionalGroupsSequence[at] for at in order]
    dataset.Manufacturer, dataset.PixelData = maker, values.reshape(15, -1)[order].tobytes()
    return [dataset], axial_array(values)


def enhanced_slope_a_volume():
    values, slopes = twins.pixels(3), np.array([0.37, 1.11, 0.37])
    dataset = twins.enhanced(values)
    for number, groups in enumerate(dataset.PerFrameFunctionalGroupsSequence):
        groups.PixelValueTransformationSequence[0].RescaleSlope = float(slopes[number // 5])
    return [dataset], axial_array(values * slopes[:, None, None, None])


def ten_bits():
    values = twins.pixels(3)
    return changed(lambda *_: {"BitsStored": 10, "HighBit": 9})[0], axial_array(values % 1024)


KINDS = {
    **{f"{plane} {way}": (in_plane, plane, way) for plane in twins.PLANES for way in (1, -1)},
    **{f"mosaic {plane} {way}": (mosaic, plane, way) for plane in twins.PLANES for way in (1, -1)},
    **{f"enhanced {plane}": (enhanced, plane, 1, False) for plane in twins.PLANES},
    "enhanced time": (enhanced, "oblique", 3, False),
    "enhanced time by place": (enhanced, "sagittal", 3, True),
    "enhanced, a volume a file": (enhanced_volume_a_file,),
    "time": (lambda: axial(twins.pixels(4)),),
    "time by place": (lambda: axial(twins.pixels(4), by_place=True),),
    "one slice": (lambda: axial(twins.pixels(slices=1)),),
    "one slice through time": (lambda: axial(twins.pixels(4, slices=1)),),
    "a slope a slice": (slope_a_slice,),
    "Siemens diffusion": (siemens_diffusion,),
    "Philips diffusion": (philips_diffusion,),
    "RLE": (encoded, uid.RLELossless),
    "implicit types": (encoded, uid.ImplicitVRLittleEndian),
}


# dcm2niix alone gets these wrong, refuses them, or scales them in float32.
HARD_KINDS = {
    "tilted CT": (tilted_ct,),
    "deflated": (encoded, uid.DeflatedExplicitVRLittleEndian),
    "ten bits": (ten_bits,),
    "scaled": (scaled, "SIEMENS", lambda _: 1.23456789, lambda _: -17.31),
    "scaled by slice": (scaled, "GE", lambda n: 0.37 + n / 7, lambda n: 100.1 - n * 33.3),
    "Philips scaled": (scaled, "Philips", lambda _: 1.7, lambda _: -3141.2, lambda _: 0.0137),
    "Philips scaled by slice": (
        scaled,
        "Philips",
        lambda n: 1.7 + n / 3,
        lambda _: 0,
        lambda n: 0.3 / (1 + n),
    ),
    "Siemens by place": (lambda: axial(twins.pixels(3), by_place=True, Manufacturer="SIEMENS"),),
    "one instance number": (changed, lambda *_: {"InstanceNumber": 1}),
    "numbered backwards": (
        changed,
        lambda place, time: {"InstanceNumber": 15 - 5 * time - place, "TemporalPositionIdentifier": 1 + time},
    ),
    "rounded orientation": (
        changed,
        lambda place, _: {"ImageOrientationPatient": [1, 0, 0, 0, 1, place * 5e-5]},
    ),
    "enhanced out of order": (enhanced_out_of_order, "SIEMENS"),
    "enhanced, a slope a volume": (enhanced_slope_a_volume,),
}


def ge_reversed():
    """GE stores the rows of its reversed phase encoding back to front."""
    values = twins.pixels()
    datasets = twins.classic(values, Manufacturer="GE MEDICAL SYSTEMS", ScanningSequence=["EP", "SE"])
    for dataset in datasets:
        block = dataset.private_block(0x0019, "GEMS_ACQU_01", create=True)
        for element, kind, value in ((0x9C, "LO", "epi_pepolar"), (0x9E, "LO", "EPI"), (0xB3, "DS", 1)):
            block.add_new(element, kind, value)
    return datasets, axial_array(values[:, :, ::-1])


def ge_parts():
    datasets, expected = axial(twins.pixels(4), by_place=True, Manufacturer="GE MEDICAL SYSTEMS")
    for dataset in datasets:
        block = dataset.private_block(0x0043, "GEMS_PARM_01", create=True)
        block.add_new(0x2F, "SS", dataset.AcquisitionNumber - 1)
    return datasets, expected


def philips_shuffled(group, creator, element):
    """Only Philips' own numbers say which volume an image is of."""
    datasets, expected = axial(twins.pixels(4), Manufacturer="Philips")
    for dataset, number in zip(datasets, np.random.default_rng(3).permutation(20).tolist(), strict=True):
        dataset.add_new((group, element >> 8), "LO", creator)
        dataset.add_new((group, element), "IS", dataset.AcquisitionNumber)
        dataset.InstanceNumber, dataset.AcquisitionNumber = number + 1, 1
    return datasets, expected


def pet_backwards(timing):
    return changed(
        lambda place, time: {"InstanceNumber": 15 - 5 * time - place} | timing(time), Modality="PT"
    )


def dose_of_one_frame():
    values = twins.pixels(slices=1)
    return twins.classic(values, Modality="RTDOSE", DoseGridScaling=0.001), axial_array(values * 0.001)


def lookup_table():
    values, table = twins.pixels() % 16, pydicom.Dataset()
    table.add_new("LUTDescriptor", "US", [16, 0, 16])
    table.add_new("LUTData", "US", [10 * entry**2 for entry in range(16)])
    return twins.classic(values, ModalityLUTSequence=[table]), axial_array(10 * values**2)


MISREAD_KINDS = {
    "GE reversed": (ge_reversed,),
    "Philips gradients": (philips_shuffled, 0x2005, "Philips MR Imaging DD 005", 0x1413),
    "Philips cine": (philips_shuffled, 0x2001, "Philips Imaging DD 001", 0x1008),
    "PET by frame time": (pet_backwards, lambda time: {"FrameReferenceTime": 500 + 1000 * time}),
    "PET by the clock": (pet_backwards, lambda time: {"AcquisitionTime": f"1200{time}0"}),
    "dose": (dose_of_one_frame,),
    "lookup table": (lookup_table,),
}
ALL_KINDS = KINDS | HARD_KINDS | MISREAD_KINDS | {"GE parts": (ge_parts,)}


def twin(kind, folder):
    make, *arguments = ALL_KINDS[kind]
    datasets, (values, affine) = make(*arguments)
    return twins.write(datasets, folder), nib.Nifti1Image(values.astype(np.float32), affine)


def assert_same(volume, image, rtol=0):
    canonical = nib.as_closest_canonical(image)
    np.testing.assert_allclose(volume.data, canonical.get_fdata(), rtol=rtol)
    np.testing.assert_allclose(volume.affine, canonical.affine, atol=2e-3)
