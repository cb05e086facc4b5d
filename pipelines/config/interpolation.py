"""`${...}` and `???` in a config, which OmegaConf works out once every override has been applied."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from shs.errors import InputError
from shs.pipelines.config.documents import anchored
from shs.pipelines.config.overrides import Override

_MISSING = "???"
_NESTED = re.compile(r"\$\{[^}]*\$\{")
Keys = tuple[str | int, ...]


@dataclass(frozen=True)
class Reference:
    """Text that has yet to be worked out. Any other text stays as it is, whatever it holds."""

    text: str
    origin: Override
    may_be_name: bool = False
    """It was typed for a file or a column, which can be called anything."""

    def __str__(self) -> str:
        return self.text


def prepared(origin: Override, *, is_name: bool = False) -> Any:
    """An override's value, with its references marked and its data files found."""

    def marked(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: marked(item) for key, item in value.items()}
        if isinstance(value, list):
            return [marked(item) for item in value]
        waits = isinstance(value, str) and ("${" in value or (value == _MISSING and origin.place))
        if not waits or os.path.exists(origin.folder / value):  # noqa: PTH110 - this one takes any text
            return value
        return Reference(value, origin, is_name)

    return _with_files(marked(origin.value), tuple(origin.parts), origin)


def _with_files(value: Any, keys: Keys, origin: Override) -> Any:
    return anchored(value, origin.folder, str(keys[-1]) if len(keys) > 2 else "") if keys[0] == "inputs" else value


def references(value: Any) -> Iterator[Reference]:
    if isinstance(value, Reference):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from references(item)


def within_reach(config: Mapping[str, Any], surroundings: Mapping[str, Any]) -> dict[str, Any]:
    """The sections of `surroundings` that the references in `config` could need. OmegaConf is slow to take more."""
    text = " ".join(each.text for each in references(config))
    is_open = _NESTED.search(text) is not None
    return {key: item for key, item in surroundings.items() if is_open or key in text or any(references(item))}


def resolved(value: Any, keys: Keys, context: Mapping[str, Any]) -> Any:
    """The value at `keys` of the context, with its references worked out."""
    if not any(references(value)):
        return value
    from hydra.core.utils import setup_globals
    from omegaconf import OmegaConf

    setup_globals()
    OmegaConf.register_new_resolver("hydra", _hydra_value, replace=True)
    return _walk(value, keys, OmegaConf.create(_spelled(dict(context))))


def _hydra_value(path: str, *, _root_: Any) -> Any:
    for key in ("hydra", *path.split(".")):
        _root_ = _root_[key]
    return _root_


def _spelled(value: Any) -> Any:
    """As OmegaConf reads it. A reference that it would refuse is left to fail when it is needed."""
    if isinstance(value, dict):
        return {str(key): _spelled(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_spelled(item) for item in value]
    if isinstance(value, Reference):
        return _MISSING if _fault(value.text) else value.text
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def _fault(text: str) -> str:
    from omegaconf import AnyNode
    from omegaconf.errors import GrammarParseError

    try:
        AnyNode(text)
    except (GrammarParseError, RecursionError):
        return f"cannot read {text[:60]}. Write a reference as ${{theta.capacity}}."
    return ""


def _walk(value: Any, keys: Keys, root: Any) -> Any:
    if isinstance(value, dict):
        return {key: _walk(item, (*keys, str(key)), root) for key, item in value.items()}
    if isinstance(value, list):
        return [_walk(item, (*keys, index), root) for index, item in enumerate(value)]
    if not isinstance(value, Reference):
        return value
    try:
        found = _looked_up(value, keys, root)
    except InputError as error:
        if not value.may_be_name:
            raise value.origin.refusal(error.message) from None
        found = value.text
    return _with_files(found, keys, value.origin) if isinstance(found, str) else found


def _looked_up(reference: Reference, keys: Keys, found: Any) -> Any:
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    if reference.text == _MISSING:
        raise InputError(f"it has no value yet. Add {'.'.join(map(str, keys))}=VALUE.")
    if fault := _fault(reference.text):
        raise InputError(fault)
    try:
        for key in keys:
            found = found[key]
        return (
            OmegaConf.to_container(found, resolve=True, throw_on_missing=True) if OmegaConf.is_config(found) else found
        )
    except (OmegaConfBaseException, RecursionError) as error:
        raise InputError(f"{str(error).splitlines()[0].rstrip('.')}.") from None
