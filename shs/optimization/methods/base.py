"""What all optimizers share: settings that are checked, and a search."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from shs.errors import InputError, suggestion
from shs.optimization.judgement.evidence import Evidence
from shs.optimization.problem.problem import Problem


def option(
    default: Any, *, above: float = 0, at_most: float = math.inf, whole: bool = False, choices: tuple[str, ...] = ()
) -> Any:
    """A setting with its range. If the default is None, the optimizer can choose the value."""
    return field(default=default, metadata={"above": above, "at_most": at_most, "whole": whole, "choices": choices})


def check_number(name: str, value: object, *, above: float, at_most: float = math.inf, whole: bool = False) -> None:
    from numbers import Integral, Real

    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and above < float(str(value)) <= min(at_most, 1e300)):
        limit = f" and at most {at_most:g}" if at_most < math.inf else ""
        raise InputError(f"{name}={value}: it must be a {'whole ' * whole}number above {above:g}{limit}.")


@dataclass(frozen=True)
class Method:
    follows_gradients: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for setting in fields(self):
            name, value, limits = f"optimizer.{setting.name}", getattr(self, setting.name), dict(setting.metadata)
            if choices := limits.pop("choices"):
                if value not in choices:
                    raise InputError(f"{name}={value}: there is no such choice.{suggestion(str(value), choices)}")
            elif value is not None or setting.default is not None:
                check_number(name, value, **limits)

    def check(self, problem: Problem) -> None:
        """Refuse a problem that the method cannot serve."""
        if whole := problem.region.whole_names:
            raise InputError(
                f"this optimizer needs gradients, and {whole[0]} is a whole number. "
                "Use optimizer=adaptive, or leave it out with parameters=[...]."
            )

    def search(self, problem: Problem) -> Evidence:
        """Leave the result in `problem.theta`."""
        raise NotImplementedError
