"""A BIDS folder is a choice of its scans, and no new kind of folder hides the DICOM in it."""

import numpy as np
import pytest
from PIL import Image

from tdviewer.cli.main import main
from tdviewer.data.load import load, open_blocks
from tdviewer.errors import DataError, SeveralSeries
from tests.data.formats import dicom_twins
from tests.data.scans import saved, scan, values

NAMES = [
    "sub-2/anat/sub-2_T1w.nii.gz",
    "sub-2/func/sub-2_task-rest_bold.nii",
    "sub-10/ses-1/anat/sub-10_ses-1_T1w.nii.gz",
    "derivatives/clean/sub-2/anat/sub-2_desc-clean_T1w.nii.gz",
]


@pytest.fixture
def dataset(tmp_path):
    for seed, name in enumerate(NAMES):
        (tmp_path / name).parent.mkdir(parents=True)
        saved(scan(values(seed=seed)), tmp_path / name)
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "sub-2/anat/sub-2_T1w.json").write_text("{}")
    return tmp_path


def keys(folder):
    with pytest.raises(SeveralSeries) as caught:
        load(folder)
    return [key for key, _ in caught.value.choices]


def test_each_level_offers_its_scans_in_natural_order(dataset):
    assert keys(dataset) == ["sub-2_T1w", "sub-2_task-rest_bold", "sub-10_ses-1_T1w"]
    assert keys(dataset / "sub-2") == ["sub-2_T1w", "sub-2_task-rest_bold"]
    np.testing.assert_array_equal(load(dataset / "sub-10").data, values(seed=2))
    np.testing.assert_array_equal(load(dataset / "derivatives/clean").data, values(seed=3))


@pytest.mark.parametrize("key", ["sub-2_task-rest_bold", "sub-2_task-rest_bold.nii", NAMES[1]])
def test_a_scan_is_chosen_by_its_name_or_its_place(key, dataset):
    volume = load(dataset, key)
    np.testing.assert_array_equal(volume.data, values(seed=1))
    assert (volume.series, volume.files) == ("sub-2_task-rest_bold", (dataset / NAMES[1],))
    np.testing.assert_array_equal(open_blocks(dataset, key).data[:, :, :], values(seed=1))


def test_the_command_lists_the_scans_and_never_writes_over_one(dataset, capsys):
    (dataset / NAMES[2]).write_text("damaged")
    assert main(["info", str(dataset)]) != 0
    said = capsys.readouterr().err
    assert "sub-2_T1w: 6x7x8, 1 x 1.5 x 2.5 mm" in said and "sub-10_ses-1_T1w: cannot be read" in said
    assert main(["decompose", str(dataset), "--series", "sub-2_T1w", "-o", str(dataset / NAMES[0])]) != 0
    np.testing.assert_array_equal(load(dataset / NAMES[0]).data, values())


def test_a_scan_that_datalad_has_not_fetched(dataset):
    try:
        (dataset / "sub-2/anat/sub-2_T2w.nii.gz").symlink_to("gone")
    except OSError:
        pytest.skip("this system makes no symbolic links")
    if "sub-2_T2w" in keys(dataset):  # Wine makes none, and does not say so
        with pytest.raises(DataError, match="not fetched"):
            load(dataset, "sub-2_T2w")


def test_dicom_still_opens_beside_pictures_and_inside_a_dataset(dataset):
    (source := dataset / "sourcedata").mkdir()
    dicom_twins.mosaic(dicom_twins.pixels())[0].save_as(source / "1", enforce_file_format=True)
    for name in ("1.png", "2.png"):
        Image.new("L", (4, 4)).save(source / name)
    volume = load(source)
    assert volume.file_format == "DICOM"
    np.testing.assert_array_equal(load(dataset, volume.series).data, volume.data)
