"""The step sizes of the published schedule, held to Theorem 1."""

from dataclasses import dataclass
from typing import Self

from tdviewer.errors import OptionError
from tdviewer.solvers.problem import Problem

_GROWTH = 1.05  # the paper's rho
_ABOVE_BOUND = 1.01  # the theorem's inequality is strict, and any more damping only slows the run


def least_damping(penalty: float, gamma: float, order: int) -> float:
    """Theorem 1: the iteration converges if tau is above this."""
    return penalty * (order / (2 - gamma) - 1)


def check_theorem_1(tau: float, penalty: float, gamma: float, order: int, unit: float = 1.0) -> None:
    """`unit` takes mu and tau back to the data's own scale, for the message."""
    bound = least_damping(penalty, gamma, order)
    if tau <= bound:
        raise OptionError(
            f"tau = {tau * unit:.4g} is too small: Theorem 1 needs tau > mu (N / (2 - gamma) - 1) = "
            f"{bound * unit:.4g}, with mu = {penalty * unit:.4g}, gamma = {gamma:g} and N = {order}."
        )


@dataclass
class JacobiSteps:
    """mu (`penalty`), tau (`damping`), gamma and rho.

    The theorem is for a fixed mu, so mu stops growing at `cap`; until then tau grows with it.
    """

    penalty: float
    damping: float
    gamma: float
    growth: float
    cap: float

    @classmethod
    def choose(cls, problem: Problem, first_penalty: float, cap: float) -> Self:
        """The user's values where given, else these."""
        options, order = problem.options, len(problem.modes)
        penalty = options.mu or first_penalty
        gamma = options.gamma or 1.0
        damping = options.tau or max(_ABOVE_BOUND * least_damping(penalty, gamma, order), penalty / 100)
        check_theorem_1(damping, penalty, gamma, order, unit=1 / problem.scale)
        return cls(penalty, damping, gamma, options.rho or _GROWTH, max(penalty, cap))

    def grow(self) -> None:
        factor = min(self.growth, self.cap / self.penalty)
        self.penalty *= factor
        self.damping *= factor
