"""A sweep's part of a workspace."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tdviewer.gui.document.workspace.checks import amount, require, typed
from tdviewer.gui.document.workspace.sections import Section
from tdviewer.gui.state.tools.sweep_plan import ALL_RANKS, LAMBDA, MOST_VALUES, Over, Plan, Point, data_key
from tdviewer.gui.state.tuning import RunSettings
from tdviewer.solvers.options import Options
from tdviewer.solvers.sweep.table import Row
from tdviewer.tensor.region import confined
from tdviewer.tensor.tucker import Tucker

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.state.root import State

SHOWS = ("reconstruction", "residual")
STORED_BYTES = 64 * 2**20  # of models: they can be made again, and must not make saving slow
_require = partial(require, what="sweep")


class Stored(NamedTuple):
    over: Over
    typed: str
    shows: str
    plan: Plan | None
    points: tuple[Point, ...]


def write(stored: Stored, other_data: bool) -> Section:
    plan, arrays, room = stored.plan, {}, STORED_BYTES
    models = [(point.place, point.model) for point in stored.points if point.model is not None]
    for place, model in sorted(models, key=lambda pair: pair[1].size):
        room -= model.size * model.dtype.itemsize
        if room >= 0 and not other_data:
            arrays[f"{place}/core"] = model.core
            arrays |= {f"{place}/factor_{mode}": factor for mode, factor in enumerate(model.factors)}
    info: dict[str, Any] = stored._asdict()
    info["points"] = [
        point.row._asdict() | {"truth_error": point.truth_error, "converged": point.converged}
        for point in stored.points
    ]
    if plan is not None:
        settings = [options.changed() for options in plan.settings]
        info["plan"] = {
            "over": plan.over,
            "values": plan.values,
            "settings": settings,
            "same_data": not other_data,
        }
    return Section(info, arrays)


def read(section: Section, state: State) -> Stored:
    info, dataset = section.info, state.data.dataset
    assert dataset is not None
    plan = None if info["plan"] is None else _plan(info["plan"], state, dataset)
    arrays = {} if plan is None or plan.data is None else section.arrays
    points = tuple(
        _point(place, point, _model(place, arrays, dataset))
        for place, point in enumerate(typed(info["points"], (list,), "list of points"))
    )
    _require(info["shows"] in SHOWS and len(points) <= (0 if plan is None else len(plan.values)))
    return Stored(
        _over(info["over"], dataset), typed(info["typed"], (str,), "text"), info["shows"], plan, points
    )


def _over(over: Any, dataset: Dataset) -> Over:
    _require(typed(over, (str, int), "sweep") in (ALL_RANKS, LAMBDA, *range(dataset.order)))
    return over if isinstance(over, str) else int(over)


def _plan(info: Any, state: State, dataset: Dataset) -> Plan:
    values = tuple(amount(value, "value") for value in info["values"])
    settings = tuple(Options(**each) for each in info["settings"])
    _require(len(settings) == len(values) <= MOST_VALUES and min(values) > 0)
    for options in settings:
        state.tuning.check(RunSettings.of(options))
    # Data that has changed on disk is opened without its document.
    same_data = typed(info["same_data"], (bool,), "sweep") and dataset.document is not None
    return Plan(_over(info["over"], dataset), values, settings, data_key(dataset) if same_data else None)


def _point(place: int, info: Any, model: Tucker | None) -> Point:
    def figure(name: str) -> float | None:
        return None if info[name] is None else amount(info[name], name)

    row = Row(
        tuple(typed(rank, (int,), "rank") for rank in info["ranks"]),
        figure("lam"),
        amount(info["relative_error"], "error"),
        amount(info["compression"], "compression"),
        figure("residual_ratio"),
        amount(info["seconds"], "time"),
    )
    _require(row.compression > 0 and (model is None or model.ranks == row.ranks))
    return Point(place, row, figure("truth_error"), typed(info["converged"], (bool,), "sweep"), model)


def _model(place: int, arrays: Mapping[str, np.ndarray], dataset: Dataset) -> Tucker | None:
    if f"{place}/core" not in arrays:
        return None
    core, factors = (
        arrays[f"{place}/core"],
        [arrays[f"{place}/factor_{mode}"] for mode in range(dataset.order)],
    )
    _require(
        all(part.dtype in (np.float32, np.float64) and np.isfinite(part).all() for part in (core, *factors))
    )
    model = Tucker(core, tuple(factors))
    _require(model.shape == dataset.shape)
    return confined(model, dataset.region)
