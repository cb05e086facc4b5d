"""A result as people read it. All text is plain: the terminal and the report each do their own escaping."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from shs.model.limits import FEW_PARAMETERS

Z_95 = 1.959963984540054
_SHOWN_OF_MANY = 8


@dataclass(frozen=True)
class Text:
    """A sentence, or a cell of a table."""

    text: str
    tone: Literal["plain", "good", "bad", "caution", "quiet", "heading", "code"] = "plain"


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str | Text]]


Block = Table | Text


def number(value: float | None) -> str:
    return "n/a" if value is None else f"{value:z.6g}"


def plus_minus(estimate: Mapping[str, Any], quantile: float = Z_95) -> str:
    """A {mean, stderr} as `mean ± half of its 95% interval`, with the digits that the interval justifies."""
    mean, stderr = estimate["mean"], estimate["stderr"]
    if mean is None or not stderr or stderr < 1e-12 * abs(mean):
        return number(mean)
    half_width = quantile * stderr
    decimals = 1 - math.floor(math.log10(half_width))
    if 0 <= decimals <= 7:
        return f"{mean:z.{decimals}f} ± {half_width:.{decimals}f}"
    digits = decimals + 1 + math.floor(math.log10(max(abs(mean), half_width)))
    return f"{mean:z.{min(digits, 10)}g} ± {half_width:.2g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def foremost(names: Sequence[str], weight: Callable[[str], Any]) -> tuple[list[str], list[str]]:
    """The parameters that a table shows, which of many are the weightiest, and the others. Both keep their order."""
    shown = {*(sorted(names, key=weight, reverse=True)[:_SHOWN_OF_MANY] if len(names) > FEW_PARAMETERS else names)}
    return [name for name in names if name in shown], [name for name in names if name not in shown]


def span(values: Sequence[float | None]) -> str:
    known = [value for value in values if value is not None]
    return f"{min(known):z.3g} to {max(known):z.3g}" if known else "n/a"
