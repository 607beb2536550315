"""`tdviewer desktop add`: a place in a Linux desktop's menu, and scans that open on a double click.

It follows freedesktop.org's specifications of desktop entries, shared MIME types and base directories.
"""

from __future__ import annotations

import argparse
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from tdviewer.cli.report import print_notes
from tdviewer.data.storage.atomic import replacing
from tdviewer.errors import DataError, OptionError

ICON = Path(__file__).resolve().parents[1] / "gui" / "style" / "images" / "tdviewer.svg"
PACKED_NIFTI = "application/x-compressed-nifti"
# Those that no other kind of file shares a suffix with. The desktop knows DICOM already.
TYPES = {
    "application/x-nifti": ("NIfTI scan", ("*.nii",)),
    PACKED_NIFTI: ("Compressed NIfTI scan", ("*.nii.gz",)),
    "application/x-mgh": ("FreeSurfer scan", ("*.mgh", "*.mgz")),
    "application/x-nrrd": ("NRRD scan", ("*.nrrd", "*.nhdr")),
    "application/x-minc": ("MINC scan", ("*.mnc",)),
    "application/x-tdviewer-workspace": ("tdviewer workspace", ("*.tdw",)),
}
_INDEXERS = (
    ("update-mime-database", "mime", "shared-mime-info"),
    ("update-desktop-database", "applications", "desktop-file-utils"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "action", choices=("add", "remove"), help="For this user alone. Add it again if you move tdviewer."
    )


def run(arguments: argparse.Namespace) -> int:
    if not sys.platform.startswith("linux"):
        raise OptionError("This command is for Linux desktops.")
    home = Path(os.environ.get("XDG_DATA_HOME", ""))
    home = home if home.is_absolute() else Path.home() / ".local" / "share"
    files = {
        home / "icons/hicolor/scalable/apps/tdviewer.svg": ICON.read_text(encoding="utf-8"),
        home / "mime/packages/tdviewer.xml": _mime_types(),
        home / "applications/tdviewer.desktop": desktop_entry(sys.executable),
    }
    if arguments.action == "remove" and not any(map(os.path.lexists, files)):
        print("tdviewer is not in the desktop's menu.")
        return 0
    try:
        for path, content in files.items():
            if arguments.action == "remove":
                path.unlink(missing_ok=True)
                continue
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as temporary:
                temporary.write_bytes(os.fsencode(content))
        if (theme := home / "icons/hicolor").is_dir():
            os.utime(theme)  # so that a cache of its icons counts as out of date
    except OSError as error:
        raise DataError(f"Cannot change {error.filename}: {error.strerror}.") from error
    print_notes(filter(None, (_index(tool, home / folder, package) for tool, folder, package in _INDEXERS)))
    if arguments.action == "add":
        print("tdviewer is in the desktop's menu. `tdviewer desktop remove` takes it out again.")
    else:
        print("tdviewer is no longer in the desktop's menu.")
    return 0


def desktop_entry(python: str) -> str:
    # Without -P, Python would import from whichever folder the scan is in.
    return f"""[Desktop Entry]
Type=Application
Name=tdviewer
GenericName=Scan Explorer
Comment=Explore Tucker decompositions of brain scans and other tensors
Keywords=MRI;NIfTI;DICOM;tensor;Tucker;denoise;
Categories=Science;MedicalSoftware;DataVisualization;
Icon=tdviewer
Exec={_quoted(python)} -P -m tdviewer --from-desktop %f
TryExec={_escaped(python)}
Terminal=false
StartupWMClass=tdviewer
MimeType={";".join(TYPES)};application/dicom;
"""


def _quoted(program: str) -> str:
    """As the first word of Exec: quoted as for a shell, and then escaped like any value."""
    if re.fullmatch(r"[\w./+-]+", program):
        return program
    word = _escaped('"' + re.sub(r'["`$\\]', r"\\\g<0>", program) + '"')
    # GLib looks for the program before it turns %% into %, so then another must start it.
    return f"env {word.replace('%', '%%')}" if "%" in word else word


def _escaped(value: str) -> str:
    return value.translate(str.maketrans({"\\": r"\\", "\n": r"\n", "\r": r"\r", "\t": r"\t"}))


def _mime_types() -> str:
    lines = ['<?xml version="1.0" encoding="UTF-8"?>']
    lines.append('<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">')
    for name, (comment, patterns) in TYPES.items():
        lines += [f'  <mime-type type="{name}">', f"    <comment>{comment}</comment>"]
        lines += ['    <icon name="tdviewer"/>', *(f'    <glob pattern="{each}"/>' for each in patterns)]
        if name == PACKED_NIFTI:  # *.gz matches it too, and the content would decide for that
            lines.append('    <sub-class-of type="application/gzip"/>')
        lines.append("  </mime-type>")
    return "\n".join([*lines, "</mime-info>", ""])


def _index(tool: str, folder: Path, package: str) -> str:
    """Have the desktop read a folder afresh. Returns what went wrong, if anything did."""
    if (program := shutil.which(tool)) is None:
        return f"A double click may not follow until {tool} is installed ({package}) and this is repeated."
    if not folder.is_dir():
        return ""
    done = subprocess.run([program, folder], capture_output=True, text=True, errors="replace")
    return f"A double click may not follow, since {tool} failed: {done.stderr}" if done.returncode else ""
