"""Write a file whole or not at all."""

from __future__ import annotations

import os
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tdviewer.data.wording import bytes_text
from tdviewer.errors import DataError

PathLike = str | os.PathLike[str]


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """Raise DataError if `path` plainly cannot be written, or is one of `inputs`; else return it."""
    path = _at_home(path)
    try:
        folder = path.resolve().parent
        if path.is_dir():
            problem = "it is a folder"
        elif not folder.is_dir():
            problem = f"the folder {path.parent} does not exist"
        elif not os.access(folder, os.W_OK | os.X_OK):
            problem = f"there is no permission to write in {folder}"
        elif not path.exists():
            return path
        elif any(source.exists() and path.samefile(source) for source in map(_at_home, inputs)):
            problem = "that would overwrite the input. Choose another name"
        elif not path.is_file():
            problem = "it is not an ordinary file"
        elif not os.access(path, os.W_OK):
            problem = "it is read-only"
        else:
            return path
    except (OSError, ValueError, RuntimeError) as error:
        problem = getattr(error, "strerror", None) or str(error)
    raise DataError(f"Cannot write {path}: {problem}.")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a temporary path beside `path`, with the same suffix, that takes its place on success.

    On any failure the old file stays as it was. An OSError becomes a DataError.
    """
    target = check_output(path).resolve()  # write through a link, as open() would
    suffix = "".join(target.suffixes[-2:] if target.suffix.lower() == ".gz" else [Path(path).suffix])
    temporary = target.with_name(f".partial-{os.urandom(6).hex()}{suffix[-16:]}")
    try:
        with _removed_on_sigterm(temporary):
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())  # or a power cut could leave the new name on an empty file
            with suppress(OSError):
                shutil.copymode(target, temporary)
            temporary.replace(target)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror or error}. Nothing was changed.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def require_disk(needed: int, folder: Path, path: PathLike) -> None:
    usage = shutil.disk_usage(folder)
    if usage.total and needed > usage.free:  # some network file systems report no size at all
        sizes = f"it needs {bytes_text(needed)}, and the disk has {bytes_text(usage.free)} free"
        raise DataError(f"Cannot write {path}: {sizes}.")


def _at_home(path: PathLike) -> Path:
    """A shell leaves the ~ in --flag=~/name. Unlike Path's, this expansion passes over an unknown user."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


@contextmanager
def _removed_on_sigterm(temporary: Path) -> Iterator[None]:
    """For a script with no handler of its own, where SIGTERM would end Python without any `finally`."""

    def end(number: int, frame: object) -> None:
        with suppress(OSError):
            temporary.unlink()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    on_main = threading.current_thread() is threading.main_thread()
    if not on_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, end)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
