"""A sweep's plan: one plan for each combination of the swept values."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shs.errors import InputError
from shs.pipelines.config.hydra_settings import FOLDER_KEYS
from shs.pipelines.config.overrides import MAX_SWEEP_POINTS, Axis, Override, show
from shs.pipelines.config.plan import Plan
from shs.pipelines.config.planner import Planner


@dataclass(frozen=True)
class Point:
    values: Mapping[str, Any]
    plan: Plan | InputError
    """A point that is refused does not stop the others."""

    @property
    def label(self) -> str:
        return " ".join(f"{key}={show(value)}" for key, value in self.values.items())


@dataclass(frozen=True)
class SweepPlan:
    command: str
    points: Sequence[Point]
    label: str

    def plans(self) -> list[Plan]:
        return [point.plan for point in self.points if isinstance(point.plan, Plan)]

    @property
    def out(self) -> Path | None:
        return self.plans()[0].out


def plan_sweep(planner: Planner, command: str, arguments: Sequence[Override | Axis]) -> SweepPlan:
    """Every point keeps the same seed unless `seed` is swept, so all see the same random numbers."""
    axes = {each.key: each.values for each in arguments if isinstance(each, Axis)}
    fixed = [each for each in arguments if isinstance(each, Override)]
    if twice := [each for each in fixed if each.key in axes]:
        raise twice[0].refusal(f"{twice[0].key} is swept too.")
    if folders := [key for key in axes if key in FOLDER_KEYS]:
        raise InputError(f"override {folders[0]}: a sweep has one folder, so this cannot be swept.")
    if (size := math.prod(map(len, axes.values()))) > MAX_SWEEP_POINTS:
        raise InputError(f"this sweep has {size:,} points, and the limit is {MAX_SWEEP_POINTS:,}.")
    combinations = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    added = {each.key for each in arguments if each.adds}
    points = []
    for values in combinations:
        swept = [Override(key, value, adds=key in added) for key, value in values.items()]
        points.append(Point(values, _plan_point(planner, command, [*fixed, *swept])))
    refusals = [point.plan for point in points if isinstance(point.plan, InputError)]
    if len(refusals) == len(points):
        raise refusals[0]
    return SweepPlan(command, points, f"over {', '.join(axes) or 'one point'} {planner.label(fixed)}".strip())


def _plan_point(planner: Planner, command: str, overrides: Sequence[Override]) -> Plan | InputError:
    try:
        return planner.plan(command, overrides)
    except InputError as error:
        return error.with_traceback(None)
