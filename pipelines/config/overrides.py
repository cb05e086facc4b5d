"""Command-line arguments in Hydra's override grammar."""

import itertools
import os
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from shs.errors import InputError
from shs.pipelines.config.groups import find_options

if TYPE_CHECKING:
    from hydra.core.override_parser.types import Override as Parsed

MAX_SWEEP_POINTS = 10_000
_LIST_INDEX = re.compile(r"\[(\d+)\]")
# Most values are one of these, and need not wait the fifth of a second that Hydra's parser takes to load.
_PLAIN_NAME = re.compile(r"[\w./-]+")
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,30})(\.[0-9]+)?")


@dataclass(frozen=True)
class Override:
    key: str
    value: Any
    removes: bool = False
    """`~key` was given."""
    adds: bool = False
    """`+key` was given."""
    place: str = ""
    """The file and line, if it is no argument."""
    folder: Path = Path()
    """Where its relative paths start."""

    @property
    def parts(self) -> list[str]:
        return self.key.split(".")

    def refusal(self, cause: str) -> InputError:
        shown = f"~{self.key}" if self.removes else f"{self.key}={show(self.value)}"
        return InputError(f"{f'{self.place}:' if self.place else 'override'} {shown[:200]}: {cause}")


@dataclass(frozen=True)
class Axis:
    """A swept setting."""

    key: str
    values: Sequence[Any]
    adds: bool = False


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
    adds = head.strip().startswith("+")
    if key in text_keys and _PLAIN_NAME.fullmatch(typed) and typed != "null":
        return Override(key, typed, adds=adds)
    if _PLAIN_NUMBER.fullmatch(typed):
        return Override(key, float(typed) if "." in typed else int(typed), adds=adds)
    return replace(_parse_with_hydra(key, typed, sweep, key in text_keys, config_dirs), adds=adds)


def _parse_with_hydra(key: str, typed: str, sweep: bool, is_text: bool, config_dirs: Sequence[Path]) -> Override | Axis:
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    try:
        parsed = OverridesParser.create().parse_override(f"key={typed}")
    except (HydraException, RecursionError, ValueError, TypeError, ArithmeticError):
        return _outside_grammar(key, typed, sweep and is_text)
    if parsed.is_sweep_override() and sweep:
        values = _sweep_values(key, typed, parsed, config_dirs)
        return Axis(key, [show(value) for value in values] if is_text else values)
    lists_models = parsed.is_sweep_override() and key == "model" and not os.path.exists(typed)  # noqa: PTH110
    if is_text and not lists_models and typed[:1] not in "\"'" and typed != "null":
        return Override(key, typed)
    if parsed.is_sweep_override():
        raise Override(key, typed).refusal(f"this is a sweep. Add -m to run it, or write {key}=[a,b] for one list.")
    return Override(key, parsed.value())


def _outside_grammar(key: str, typed: str, split: bool) -> Override | Axis:
    """Text that Hydra would want quoted, such as `1 + sin(t)`, stays text. The setting's own check judges it."""
    if split and "," in typed:
        return Axis(key, typed.split(","))
    if typed.startswith(("[", "{", "range(", "choice(")):
        raise Override(key, typed).refusal("cannot read this. Write [a,b], {name:a,other:'b'} or range(1,9,2).")
    return Override(key, typed)


def _sweep_values(key: str, typed: str, parsed: "Parsed", config_dirs: Sequence[Path]) -> list[Any]:
    from hydra.core.override_parser.types import Glob
    from hydra.errors import HydraException

    refusal = Override(key, typed).refusal
    if parsed.is_interval_sweep():
        raise refusal("a sweep needs a list such as 1,2,4 or a range such as range(1,9,2).")
    sweep = parsed.value()
    try:
        found: Iterator[Any] = (
            iter(sweep.filter(list(find_options(key, config_dirs))))
            if isinstance(sweep, Glob)
            else map(_unquoted, parsed.sweep_iterator())
        )
        values = list(itertools.islice(found, MAX_SWEEP_POINTS + 1))
    except (HydraException, ValueError, ArithmeticError) as error:
        raise refusal(f"{error}.") from None
    if not 0 < len(values) <= MAX_SWEEP_POINTS:
        raise refusal(f"a sweep needs from 1 to {MAX_SWEEP_POINTS:,} values.")
    return values


def _unquoted(element: Any) -> Any:
    from hydra.core.override_parser.types import QuotedString

    if isinstance(element, dict):
        return {_unquoted(key): _unquoted(item) for key, item in element.items()}
    if isinstance(element, list):
        return [_unquoted(item) for item in element]
    return element.text if isinstance(element, QuotedString) else element
