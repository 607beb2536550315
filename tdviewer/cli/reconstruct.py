"""`tdviewer reconstruct MODEL -o OUT`: expand a saved model, slab by slab."""

from __future__ import annotations

import argparse

from tdviewer.cli.outputs import check_outputs, output_help, write_outputs
from tdviewer.data.save import save_array
from tdviewer.errors import OptionError
from tdviewer.solvers.model_reader import load_result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="A model saved as .npz.")
    parser.add_argument("-o", "--output", action="append", default=[], metavar="OUT", help=output_help())
    parser.add_argument("--sparse", metavar="OUT", help="Write the gross errors that a robust run set aside.")


def run(arguments: argparse.Namespace) -> int:
    if not arguments.output and arguments.sparse is None:
        raise OptionError("Say where to write the reconstruction, for example -o out.nii.gz.")
    result = load_result(arguments.model)
    check_outputs(arguments.output, [arguments.sparse], [arguments.model], len(result.shape))
    if arguments.sparse is not None:
        if result.outliers is None:
            raise OptionError(f"{arguments.model} has no sparse part: it was not made with --robust.")
        save_array(arguments.sparse, result.outliers, result.geometry)
    write_outputs(result, arguments.output)
    return 0
