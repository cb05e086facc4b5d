"""Command-line arguments in Hydra's override grammar."""

import itertools
import os
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.override_parser import types as grammar
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from shs.errors import InputError
from shs.pipelines.config.groups import find_options

MAX_SWEEP_POINTS = 10_000
_LIST_INDEX = re.compile(r"\[(\d+)\]")


@dataclass(frozen=True)
class Override:
    key: str
    value: Any
    removes: bool = False
    """`~key` was given."""

    @property
    def parts(self) -> list[str]:
        return self.key.split(".")

    def refusal(self, cause: str) -> InputError:
        shown = f"~{self.key}" if self.removes else f"{self.key}={show(self.value)}"
        return InputError(f"override {shown[:200]}: {cause}")


@dataclass(frozen=True)
class Axis:
    """A swept setting."""

    key: str
    values: Sequence[Any]


def show(value: Any) -> str:
    """A value as it would be typed in an override."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{show(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(show, value)) + "]"
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def parse_argument(
    argument: str, *, sweep: bool = False, text_keys: Collection[str] = (), config_dirs: Sequence[Path] = ()
) -> Override | Axis:
    """Read KEY=VALUE. A value for one of `text_keys` is taken as typed, so that any file or column can be named."""
    head, equals, typed = argument.partition("=")
    key = _LIST_INDEX.sub(r".\1", head.strip().lstrip("+~"))
    if head.startswith("~"):
        return Override(key, None, removes=True)
    if not equals and argument.endswith((".yaml", ".yml")):
        raise InputError(f"argument '{argument}': expected KEY=VALUE. Did you mean model={argument}?")
    if "\0" in argument or not equals or not all(key.split(".")):
        raise InputError(f"argument '{argument}': expected KEY=VALUE, such as model=my_model.yaml or paths=1000.")
    parsed = _parse_value(typed)
    if parsed is None:
        return _outside_grammar(key, typed, sweep and key in text_keys)
    if parsed.is_sweep_override() and sweep:
        values = _sweep_values(key, typed, parsed, config_dirs)
        return Axis(key, [show(value) for value in values] if key in text_keys else values)
    is_list = parsed.is_sweep_override() and key == "model" and not os.path.exists(typed)  # noqa: PTH110 - never raises
    if key in text_keys and not is_list and typed[:1] not in "\"'" and typed != "null":
        return Override(key, typed)
    if parsed.is_sweep_override():
        raise Override(key, typed).refusal(f"this is a sweep. Add -m to run it, or write {key}=[a,b] for one list.")
    return Override(key, parsed.value())


def _parse_value(typed: str) -> grammar.Override | None:
    try:
        return OverridesParser.create().parse_override(f"key={typed}")
    except (HydraException, RecursionError, ValueError, TypeError, ArithmeticError):
        return None


def _outside_grammar(key: str, typed: str, split: bool) -> Override | Axis:
    """Text that Hydra would want quoted, such as `1 + sin(t)`, stays text. The setting's own check judges it."""
    if split and "," in typed:
        return Axis(key, typed.split(","))
    if typed.startswith(("[", "{", "range(", "choice(")):
        raise Override(key, typed).refusal("cannot read this. Write [a,b], {name:a,other:'b'} or range(1,9,2).")
    return Override(key, typed)


def _sweep_values(key: str, typed: str, parsed: grammar.Override, config_dirs: Sequence[Path]) -> list[Any]:
    refusal = Override(key, typed).refusal
    if parsed.is_interval_sweep():
        raise refusal("a sweep needs a list such as 1,2,4 or a range such as range(1,9,2).")
    sweep = parsed.value()
    try:
        found: Iterator[Any] = (
            iter(sweep.filter(list(find_options(key, config_dirs))))
            if isinstance(sweep, grammar.Glob)
            else parsed.sweep_iterator(grammar.Override._convert_value)
        )
        values = list(itertools.islice(found, MAX_SWEEP_POINTS + 1))
    except (HydraException, ValueError, ArithmeticError) as error:
        raise refusal(f"{error}.") from None
    if not 0 < len(values) <= MAX_SWEEP_POINTS:
        raise refusal(f"a sweep needs from 1 to {MAX_SWEEP_POINTS:,} values.")
    return values
