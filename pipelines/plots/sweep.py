"""Arranging a sweep's points along an axis."""

from collections.abc import Sequence

from shs.pipelines.config.overrides import show
from shs.pipelines.jobs.protocol import SweepPoint


def is_numeric(points: Sequence[SweepPoint], key: str) -> bool:
    return all(type(point.values.get(key)) in (int, float) for point in points)


def curves(points: Sequence[SweepPoint]) -> tuple[str, dict[str, list[SweepPoint]]]:
    """The swept setting for the x axis, and the points of each curve by the other settings' values.

    A parameter is preferred, then any number. Numeric points are sorted. With nothing swept, the name is empty.
    """
    keys = list(points[0].values)
    numeric = [key for key in keys if is_numeric(points, key)]
    x_name = next(iter([key for key in numeric if key.startswith("theta.")] + numeric + keys), "")
    grouped: dict[str, list[SweepPoint]] = {}
    for point in sorted(points, key=lambda point: point.values[x_name]) if numeric else points:
        label = " ".join(f"{key}={show(value)}" for key, value in point.values.items() if key != x_name)
        grouped.setdefault(label, []).append(point)
    return x_name, grouped
