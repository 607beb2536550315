"""All that a new method takes: this file, and its row. It fits the mean, as a model of rank one."""

import numpy as np

from tdviewer.solvers.catalogue import Method
from tdviewer.solvers.step import Step
from tdviewer.tensor.source import projection


def solve(problem):
    model = projection(
        problem.source, [np.full((length, 1), length**-0.5) for length in problem.source.shape]
    )
    while True:
        yield Step(model=model, squared_residual=problem.source.squared_distance(model), converged=True)


ROW = Method("mean", "Mean", "Every entry is the mean of all.", solve)
