"""How volumes and results show themselves, at a prompt and in a notebook."""

import base64
import io
import tracemalloc
from dataclasses import replace
from html.parser import HTMLParser

import nibabel
import numpy as np
import pytest
from PIL import Image

import tdviewer as td
from tdviewer.tensor.tucker import Tucker


class Card(HTMLParser):
    def __init__(self, thing):
        super().__init__()
        self.tags, self.words = set(), []
        self.feed(thing._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "img":
            png = base64.b64decode(dict(attributes)["src"].removeprefix("data:image/png;base64,"))
            self.picture = np.asarray(Image.open(io.BytesIO(png)))

    def handle_data(self, words):
        self.words.append(words)


def test_a_scan_is_drawn_to_scale_with_its_left_on_the_left_and_its_name_as_text(tmp_path):
    values = np.zeros((20, 20, 10), np.float32)
    values[10:, 10:] = 1  # in a file whose first axis runs to the left: the left front
    nibabel.save(nibabel.Nifti1Image(values, np.diag([-1.0, 1, 2, 1])), tmp_path / "a.nii")
    volume = td.load(tmp_path / "a.nii")
    assert repr(volume) == "<Volume 'a.nii': 20x20x10, 1 x 1 x 2 mm>"
    name, note = '<script>alert("x")</script>', "<i>&amp;"
    card = Card(replace(volume, name=name, notes=(note,)))
    assert not card.tags & {"script", "i"} and name in card.words and note in card.words
    assert card.picture.shape[:2] == (180, 3 * 180 + 8)
    assert card.picture[45:180:90, 45:180:90, 0].tolist() == [[255, 0], [0, 0]]


@pytest.mark.parametrize("shape", [(7, 900), (12, 12, 1), (5, 6, 7, 2, 3)])
def test_results_of_any_order_have_a_line_and_a_card(shape):
    data = np.random.default_rng(0).random(shape)
    result = td.decompose(data, "hosvd", ranks=1)
    error = f"{100 * np.linalg.norm(data - result.to_tensor()) / np.linalg.norm(data):.3g} %"
    assert error in repr(result) and len(repr(result)) < 100
    assert error in Card(result).words and str(result.verdict) in Card(result).words
    assert Card(td.Volume(np.full(shape, np.nan, np.float32))).picture.max() > 0


def test_a_denoised_scan_shows_its_noise_and_its_gaps():
    data = np.random.default_rng(0).normal(100, 5, (16, 16, 16))
    data[:8, :8] = np.nan
    clean = td.denoise(data, noise=5)
    assert repr(clean).startswith("<Denoised: 16x16x16, noise 5, residual ratio ")
    assert tuple(Card(clean).picture[10, 10]) == (200, 55, 171)


def test_a_model_of_a_petabyte_is_never_expanded():
    small = td.decompose(np.random.default_rng(0).random((6, 6, 6)), "hosvd", ranks=2)
    factor = np.linalg.qr(np.random.default_rng(1).random((70_000, 2)))[0]
    huge = replace(small, model=Tucker(small.core, (factor,) * 3))
    Card(small)
    tracemalloc.start()
    card = Card(huge)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6 and card.picture.std() > 10
