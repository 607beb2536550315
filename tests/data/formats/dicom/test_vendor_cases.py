"""What the first release misread or left unsaid."""

import nibabel as nib
import numpy as np
import pytest

from tdviewer.data.formats.dicom.read import as_first_released
from tdviewer.data.load import load
from tdviewer.errors import SeveralSeries
from tdviewer.gui.document.workspace.origin import fingerprint
from tests.data.formats import dicom_twins as twins
from tests.data.formats.dicom.kinds import MISREAD_KINDS, RELEASED, assert_same, axial, changed, twin


@pytest.mark.parametrize("kind", MISREAD_KINDS)
def test_the_right_reading_wins_and_the_released_one_is_still_known(kind, tmp_path):
    folder, expected = twin(kind, tmp_path)
    assert_same(volume := load(folder), expected)
    assert fingerprint(as_first_released(folder, "3")) == RELEASED[kind]["3"] != fingerprint(volume.data)


def test_ge_parts_are_a_series_each_and_the_old_key_lists_them(tmp_path):
    folder, expected = twin("GE parts", tmp_path)
    twins.write(twins.classic(twins.pixels(), series=4), folder, "other")
    with pytest.raises(SeveralSeries, match=r"3\.2: scan3, phase(.|\n)*3\.4: scan3, imaginary") as caught:
        load(folder, "3")
    assert len(caught.value.choices) == 4
    for part, (key, _) in enumerate(caught.value.choices):
        assert_same(load(folder, key), expected.slicer[..., part])


def test_the_time_step_is_that_between_volumes(tmp_path):
    datasets, _ = changed(lambda _, time: {"AcquisitionTime": f"1200{time}0"}, 5, RepetitionTime=4)
    assert load(twins.write(datasets, tmp_path)).geometry.time_step == 10


@pytest.mark.parametrize("counted", [True, False])
def test_a_missing_volume_is_named(counted, tmp_path):
    datasets, _ = changed(
        lambda _, time: {
            "TemporalPositionIdentifier": counted * (1 + time),
            "AcquisitionTime": f"1200{time}0",
        },
        5,
    )
    volume = load(twins.write(datasets[:10] + datasets[15:], tmp_path))
    assert "instance number 11, 12, 13, 14, 15" in volume.notes[0]
    assert not counted or ("Volume 3 is missing" in volume.notes[0] and volume.geometry.time_step == 10)


@pytest.mark.parametrize("shift", [(100, 0, 0), (0, 100, 1), (0, 0, 12), (0, 0, 7)])
def test_slabs_side_by_side_or_overlapping_are_series_of_their_own(shift, tmp_path):
    datasets, (values, _) = changed(lambda *_: {}, times=2)
    for dataset in datasets[5:]:
        dataset.ImagePositionPatient = np.add(dataset.ImagePositionPatient, shift).tolist()
    twins.write(datasets, tmp_path)
    with pytest.raises(SeveralSeries, match=r"3\.2: scan3, stack 2 of 2"):
        load(tmp_path)
    for stack in range(2):
        np.testing.assert_array_equal(load(tmp_path, f"3.{1 + stack}").data, values[::-1, ::-1, :, stack])


def test_a_file_that_is_meant_to_have_no_pixels_is_passed_over_and_keys_stay(tmp_path):
    datasets, expected = axial(twins.pixels())
    (extra,) = twins.classic(twins.pixels(slices=1), EchoTime=0, SOPClassUID="1.3.46.670589.11.0.0.12.2")
    del extra.PixelData
    twins.write([*datasets, extra], tmp_path)
    for key in (None, "3", "3.2"):
        assert_same(load(tmp_path, key), nib.Nifti1Image(*expected))


def test_a_uid_for_each_file_is_explained(tmp_path):
    datasets, _ = changed(lambda place, _: {"SeriesInstanceUID": f"1.2.{place}"}, times=1)
    with pytest.raises(SeveralSeries, match="Each of the 5 images of series 3 has a Series Instance UID"):
        load(twins.write(datasets, tmp_path))


@pytest.mark.parametrize("preamble", [(348).to_bytes(4, "little"), b"II*\0"])
def test_the_preamble_may_look_like_another_format(preamble, tmp_path):
    (dataset,), expected = axial(twins.pixels(slices=1))
    dataset.preamble = preamble.ljust(128, b"\0")
    assert_same(load(twins.write([dataset], tmp_path) / "image0.dcm"), nib.Nifti1Image(*expected))


@pytest.mark.parametrize(("kind", "stated"), [("SS", -2000), ("US", 63536)])
def test_a_padding_value_is_named(kind, stated, tmp_path):
    values = twins.pixels().astype(np.int16)
    values[..., :2, 0] = -2000
    datasets = twins.classic(values, Modality="CT", RescaleSlope=1, RescaleIntercept=-1024)
    for dataset in datasets:
        dataset.add_new("PixelPaddingValue", kind, stated)
    assert "10 voxels have the padding value -3024" in load(twins.write(datasets, tmp_path)).notes[0]


@pytest.fixture
def faults(real_data):
    return real_data.parent / "faults"


@pytest.mark.parametrize("name", ["philips_dwi_order", "philips_enhanced_order", "cine_order"])
def test_known_series_do_not_mix_their_volumes(name, faults):
    assert (load(faults / name).data == [0, 10, 20, 30]).all()


def test_the_other_known_series(faults):
    assert load(faults / "ge_pepolar").data[0, :, 0].argmax() == 7
    assert load(faults / "dce_step").geometry.time_step == 10
    assert load(faults / "philips_xx").shape == (8, 8, 3)
    assert load(faults / "preamble_348" / "a.dcm").file_format == "DICOM"
    assert "Volume 3 is missing" in load(faults / "missing_volume").notes[0]
    assert [load(faults / name).data.mean() for name in ("dose_one_frame", "modality_lut")] == [1, 90]
    for name, count in (("ge_parts", 4), ("two_stacks", 2), ("overlap_stations", 2), ("uid_per_file", 5)):
        with pytest.raises(SeveralSeries, match=f"holds {count} DICOM series"):
            load(faults / name)
