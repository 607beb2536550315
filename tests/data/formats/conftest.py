import pytest

from tdviewer.data.formats.common import library


@pytest.fixture
def in_one_process(monkeypatch):
    """Spares a test the start of a process for each file. test_library.py covers that process."""
    from PIL import Image

    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", Image.MAX_IMAGE_PIXELS)
    monkeypatch.setattr(library, "read_apart", lambda read, *arguments, files=(): read(*arguments))
