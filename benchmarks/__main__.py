"""Run the benchmarks on a machine that is doing nothing else."""

import argparse
import importlib
import subprocess
import sys
from pathlib import Path

IN_PROCESS = (
    "speed",
    "growth",
    "recovery",
    "imperfect",
    "live",
    "denoising",
    "denoising_speed",
    "opening",
    "sweep",
)
OWN_PROCESS = ("window", "series", "cluster")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=IN_PROCESS + OWN_PROCESS, help="just these parts")
    parser.add_argument("--scan", type=Path, action="append", default=[], help="a head or series to add")
    arguments = parser.parse_args()
    for name in arguments.only or IN_PROCESS + OWN_PROCESS:
        print(f"\n== {name} ==", flush=True)
        if name in IN_PROCESS:
            importlib.import_module(f"benchmarks.{name}").run(arguments.scan)
        else:
            subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False)


if __name__ == "__main__":
    main()
