"""`tdviewer info FILE`: show what a file holds."""

from __future__ import annotations

import argparse
from typing import Any

from tdviewer.cli import flags, report
from tdviewer.data.geometry import Geometry
from tdviewer.data.load import load
from tdviewer.data.volume import Volume, describe, describe_geometry, value_range
from tdviewer.errors import OptionError
from tdviewer.solvers.model_reader import is_model_file, load_result
from tdviewer.solvers.result import Result

_MODEL_FORMAT = "tdviewer model"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=f"{flags.file_help()}, or a saved model.")
    flags.add_series_flag(parser)
    parser.add_argument("--json", action="store_true", help="Print one JSON object.")


def run(arguments: argparse.Namespace) -> int:
    if not is_model_file(arguments.file):
        _show_volume(load(arguments.file, arguments.series), as_json=arguments.json)
    elif arguments.series is None:
        _show_model(load_result(arguments.file), as_json=arguments.json)
    else:
        raise OptionError(f"{arguments.file} is a saved model, so there is no series to choose.")
    return 0


def _show_volume(volume: Volume, *, as_json: bool) -> None:
    if not as_json:
        report.print_facts(describe(volume), volume.notes)
        return
    low, high, unknown = value_range(volume.data)
    facts = {
        "name": volume.name,
        "format": volume.file_format,
        "shape": volume.shape,
        "dtype": volume.stored_type,
    }
    contents = {"range": (low, high), "unknown": unknown, "series": volume.series, "notes": volume.notes}
    diffusion = {"b_values": volume.b_values, "b_vectors": volume.b_vectors}
    report.print_json(facts | _geometry_json(volume.geometry) | contents | diffusion)


def _show_model(result: Result, *, as_json: bool) -> None:
    if as_json:
        report.print_json(
            {"format": _MODEL_FORMAT} | report.result_json(result) | _geometry_json(result.geometry)
        )
    else:
        facts = {"Format": _MODEL_FORMAT} | report.result_facts(result) | describe_geometry(result.geometry)
        report.print_facts(facts, result.notes)


def _geometry_json(geometry: Geometry | None) -> dict[str, Any]:
    if geometry is None:
        return dict.fromkeys(("voxel_size", "time_step", "orientation", "affine"))
    return {
        "voxel_size": geometry.voxel_size,
        "time_step": geometry.time_step,
        "orientation": geometry.storage_order if geometry.oriented else None,
        "affine": geometry.affine,
    }
