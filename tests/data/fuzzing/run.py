"""Open damaged copies of each reader's files. Each must give a volume that can be saved, or one message.

A long run is `python -m tests.data.fuzzing.run --cases 3000 --one-child`, and a short one without that flag.
A crash ends it, and so does a case that takes over a minute; `--verbose` shows which. To repeat a case, give
`--only KIND --first N --cases 1`.
"""

import argparse
import faulthandler
import random
import re
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from tdviewer.data.formats.common import library
from tdviewer.data.load import load
from tdviewer.data.save import save_array
from tdviewer.data.volume import describe
from tdviewer.errors import TdviewerError
from tests.data.fuzzing.one_child import OneChild
from tests.data.fuzzing.sound_files import SOURCES

MOST_BYTES, MOST_SECONDS = 4 * 10**9, 60
NUMBERS = [b"0", b"-1", b"1", b"3", b"70000", b"2147483648", b"99999999999999999999", b"1e39", b"nan", b""]


def damaged(content: bytes, chance: random.Random) -> bytes:
    """Cut short, or with bytes changed; in text, sometimes with a number changed."""
    way, changed = chance.random(), bytearray(content)
    if way < 0.15:
        return content[: chance.randrange(len(content))]
    if way < 0.4 and (numbers := list(re.finditer(rb"(?<=[ (,=\"\[])-?[\d.]+", content))):
        changed[slice(*chance.choice(numbers).span())] = chance.choice(NUMBERS)
        return bytes(changed)
    for _ in range(chance.choice([1, 1, 2, 4, 8])):
        at = chance.randrange(min(len(content), chance.choice([64, 600, len(content), len(content)])))
        bit = 1 << chance.randrange(8)
        changed[at] = chance.choice([0, 0x7F, 0xFF, chance.randrange(256), changed[at] ^ bit])
    return bytes(changed)


def outcome(source: Path, output: Path) -> str:
    try:
        volume = load(source)
    except TdviewerError:
        return "messages"
    assert volume.data.dtype == np.float32 and describe(volume)
    if volume.geometry is not None:
        assert np.isfinite(volume.affine).all()
        save_array(output, volume.data, volume.geometry)
    return "volumes"


def fuzz(kind: str, cases: range, verbose: bool) -> Counter:
    counts = Counter(volumes=0, messages=0, faults=0)
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "in")).mkdir()
        source, output = SOURCES[kind](folder), Path(scratch, "out.nii")
        sound = {path: path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file()}
        for case in cases:  # the first is left sound
            chance = random.Random(f"{kind} {case}")
            path = chance.choice(list(sound))
            path.write_bytes(damaged(sound[path], chance) if case else sound[path])
            if verbose:
                print(f"{kind}, case {case}", flush=True)
            faulthandler.dump_traceback_later(MOST_SECONDS, exit=True)
            try:
                with warnings.catch_warnings(action="error"):
                    found = outcome(source, output)
                assert case or found == "volumes"
            except Exception:
                found = "faults"
                print(f"{kind}, case {case}: {traceback.format_exc(-3)}", file=sys.stderr)
            counts[found] += 1
            path.write_bytes(sound[path])
    faulthandler.cancel_dump_traceback_later()
    return counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=40, help="of each kind of file")
    parser.add_argument("--one-child", action="store_true", help="share one process among the readers apart")
    parser.add_argument("--first", type=int, default=0, help="the number of the first case, which seeds it")
    parser.add_argument("--only", action="append", choices=SOURCES, metavar="KIND")
    parser.add_argument("--verbose", action="store_true")
    arguments = parser.parse_args()
    faulthandler.enable()
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    if arguments.one_child:
        library.read_apart = OneChild()
    faults = 0
    for kind in arguments.only or SOURCES:
        counts = fuzz(kind, range(arguments.first, arguments.first + arguments.cases), arguments.verbose)
        print(f"{kind}: " + ", ".join(f"{number} {name}" for name, number in counts.items()), flush=True)
        faults += counts["faults"]
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
