"""Make the pictures in assets/ from the real window and the samples. It needs no display.

python scripts/pictures                  # all of them, in about ten minutes
python scripts/pictures spectra study    # those whose names begin so
"""

import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
os.environ["QT_QPA_PLATFORM"] = "offscreen"

from scripts.pictures.catalogue import SCENES
from scripts.pictures.studio import Studio


def main(beginnings: list[str]) -> None:
    names = [name for made in SCENES.values() for name in made]
    for beginning in beginnings:
        if not any(name.startswith(beginning) for name in names):
            sys.exit(f"No picture's name begins with {beginning}. They are: {', '.join(names)}.")
    wanted = {name for name in names if not beginnings or name.startswith(tuple(beginnings))}
    for scene, made in SCENES.items():
        if wanted.intersection(made):
            with Studio(wanted) as studio:
                scene(studio)


main(sys.argv[1:])
