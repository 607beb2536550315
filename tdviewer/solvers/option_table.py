"""Every option of a run, declared once. The panel, the flags, the help and the checks come from here."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, Literal

Bound = tuple[Callable[[float], bool], str]  # the test of a finite number, and what it asks for


@dataclass(frozen=True)
class OptionInfo:
    name: str
    kind: Literal["ranks", "float", "floats", "int", "flag", "choice"]
    label: str
    help: str
    choices: tuple[str, ...] = ()
    advanced: bool = False
    bound: Bound = (lambda value: value > 0, "a finite number above 0")
    least: int = 1  # for a whole number
    needs: tuple[str, object] | None = None  # another option, and the value that it must have


def _option(kind: str, label: str, help: str, default: Any = None, **more: Any) -> Any:
    return field(default=default, metadata={"kind": kind, "label": label, "help": help, **more})


def _jacobi_option(label: str, help: str, **more: Any) -> Any:
    help += " Needs the jacobi schedule."
    return _option("float", label, help, advanced=True, needs=("schedule", "jacobi"), **more)


# fmt: off
@dataclass(frozen=True, kw_only=True)
class OptionValues:
    """What a solver sees of `Options`: all but the method's name. None means "choose it from the data"."""

    ranks: int | tuple[int, ...] | None = _option(
        "ranks", "Ranks", "How many directions to keep: one number, or one a mode. Estimated if left out.")
    max_error: float | None = _option(
        "float", "Largest error", "Take the smallest model within this relative error, such as 0.1.",
        bound=(lambda value: 0 < value < 1, "between 0 and 1, such as 0.1 for 10 %"))
    lam: float | None = _option(
        "float", "Lambda",
        "The weight of the fit to the data: lower shrinks harder. Set from the noise if left out.")
    refit: bool = _option(
        "flag", "Refit", "Drop the directions that hold only noise, and fit the rest again by least squares.",
        default=False)
    robust: bool = _option(
        "flag", "Separate spikes", "Also set aside sparse gross errors, so that they do not bend the model.",
        default=False)
    start: str = _option(
        "choice", "Start",
        "warm: from the data's own leading directions. cold: from nothing, as in the paper; "
        "the window's default.",
        default="warm", choices=("warm", "cold"))
    schedule: str = _option(
        "choice", "Schedule", "fast: tuned steps. jacobi: Algorithms 1 and 2 as published.",
        default="fast", choices=("fast", "jacobi"), advanced=True)
    weights: tuple[float, ...] | None = _option(
        "floats", "Mode weights", "How hard each mode is shrunk: one number a mode, 1 each if left out.",
        advanced=True)
    kappa: float | None = _option(
        "float", "Spike weight (kappa)",
        "The price of calling an entry a gross error: higher finds fewer. Needs robust.",
        advanced=True, needs=("robust", True))
    mu: float | None = _jacobi_option("Penalty (mu)", "How hard the modes are pulled to agree at first.")
    rho: float | None = _jacobi_option(
        "Penalty growth (rho)", "What mu is multiplied by each iteration, up to a cap.",
        bound=(lambda value: value >= 1, "at least 1"))
    gamma: float | None = _jacobi_option(
        "Multiplier step (gamma)", "The length of the multipliers' step, between 0 and 2.",
        bound=(lambda value: 0 < value < 2, "between 0 and 2, as Theorem 1 requires"))
    tau: float | None = _jacobi_option(
        "Damping (tau)", "How much each update is held back; above mu (N / (2 - gamma) - 1).")
    tol: float | None = _option(
        "float", "Tolerance", "Stop once the objective is within about this share of its best.",
        advanced=True, bound=(lambda value: value >= 0, "a number of at least 0"))
    max_iter: int | None = _option(
        "int", "Most iterations", "Stop after this many iterations, settled or not.", advanced=True)
    seed: int = _option(
        "int", "Seed", "Fixes every random choice, so that a run repeats.",
        default=0, advanced=True, least=0)
# fmt: on


OPTIONS = {each.name: OptionInfo(each.name, **each.metadata) for each in fields(OptionValues)}
