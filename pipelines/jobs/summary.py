"""A result as people read it. All text is plain: the terminal and the report each do their own escaping."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

Z_95 = 1.959963984540054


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
