"""`tdviewer samples FOLDER`: write the scans that come with tdviewer as files."""

from __future__ import annotations

import argparse
import shutil
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from tdviewer.data.samples import FOLDER, SAMPLES, load_sample
from tdviewer.data.save import save_array
from tdviewer.data.storage.atomic import replacing
from tdviewer.errors import DataError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", metavar="FOLDER", help="It is made if need be. No file that is in it is replaced."
    )


def run(arguments: argparse.Namespace) -> int:
    folder = Path(arguments.folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"Cannot make the folder {folder}: {error.strerror or error}.") from error
    for name, write in _files():
        if (path := folder / name).exists():
            print(f"{path} is there already, and is left as it is.")
        else:
            write(path)
            print(path)
    return 0


def _files() -> Iterator[tuple[str, Callable[[Path], None]]]:
    for name, sample in SAMPLES.items():
        if sample.path is not None:
            yield sample.path.name, partial(_copy, sample.path)
            continue
        volume = load_sample(name)
        assert volume.truth is not None
        for stem, values in ((name, volume.data), (f"{name}_truth", volume.truth)):
            yield f"{stem}.nii.gz", partial(save_array, tensor=values, geometry=volume.geometry)
    yield "NOTICE.md", partial(_copy, FOLDER / "NOTICE.md")


def _copy(source: Path, path: Path) -> None:
    with replacing(path) as temporary:
        shutil.copyfile(source, temporary)
