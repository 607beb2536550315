import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from tdviewer.tensor.estimate.metrics import measure, slice_errors
from tdviewer.tensor.estimate.prefill import fill_unknown
from tests import references as plain
from tests.phantoms import phantom


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("scale", [1.0, 1e25])
def test_measures_equal_scikit_images(scale, order):
    noisy, truth = plain.planted((20, 22, 18), (3, 3, 3), 0.4)
    noisy, truth = noisy + 5, truth + 5
    found = measure(*(np.asarray(scale * array, np.float32, order=order) for array in (noisy, truth)))
    assert found.relative_error == pytest.approx(plain.error(noisy, truth), rel=1e-5)
    assert found.psnr == pytest.approx(
        peak_signal_noise_ratio(truth, noisy, data_range=np.ptp(truth)), rel=1e-5
    )
    assert found.ssim == pytest.approx(
        structural_similarity(truth, noisy, data_range=np.ptp(truth)), rel=1e-4
    )


def test_integers_do_not_overflow():
    reference = np.array([[0, 255], [255, 0]], np.uint8)
    found = measure(255 - reference, reference)
    assert (found.relative_error, found.psnr) == pytest.approx((2**0.5, 0.0))


def test_unknown_entries_are_not_counted():
    noisy, truth = plain.planted((6, 7, 8), (2, 2, 2), 0.1)
    truth[2] = np.nan
    rest = np.arange(6) != 2
    assert measure(noisy, truth).relative_error == pytest.approx(plain.error(noisy[rest], truth[rest]))
    expected = np.sqrt(np.mean((noisy - truth) ** 2, axis=(1, 2)))
    assert np.allclose(slice_errors(noisy, truth, 0), expected, equal_nan=True)


def test_a_hole_in_a_ramp_is_filled_from_its_neighbours():
    ramp = np.add.outer(np.arange(9.0), np.arange(12.0))
    holed = ramp.copy()
    holed[4, 4], holed[2, 8] = np.nan, np.inf
    assert np.allclose(fill_unknown(holed), ramp)
    assert np.isnan(holed[4, 4])


def test_psnr_and_ssim_keep_to_the_foreground_and_the_error_does_not():
    clean, head = phantom()
    blurred = gaussian_filter(clean, 2)
    found, span = measure(blurred, clean, head), np.ptp(clean[head])
    similarity = structural_similarity(clean, blurred, data_range=span, full=True)[1]
    assert found.relative_error == pytest.approx(plain.error(blurred, clean), rel=1e-5)
    assert found.psnr == pytest.approx(peak_signal_noise_ratio(clean[head], blurred[head], data_range=span))
    assert found.ssim == pytest.approx(similarity[head].mean(), rel=1e-3)
    assert found.psnr < measure(blurred, clean).psnr - 2
