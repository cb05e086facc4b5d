"""A draft: the composed config, on which the command line's values are set before its references are worked out."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from shs.errors import InputError, suggestion
from shs.model import Model
from shs.pipelines.config.interpolation import Keys, Reference, prepared
from shs.pipelines.config.overrides import Override

Expand = Callable[[Reference, Keys], Any]


@dataclass
class Draft:
    config: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, Override] = field(default_factory=dict)
    """The line or the override that set each dotted key, the latest last."""
    choices: dict[str, str] = field(default_factory=dict)
    input_options: list[tuple[Override, str, list[str]]] = field(default_factory=list)
    """What chose each option of inputs, its name, and the inputs that it sets."""
    spare_inputs: set[str] = field(default_factory=set)
    """Those that a model may lack, so that one option can serve several models."""

    def copy(self) -> "Draft":
        return replace(self, config=copied(self.config), origins=dict(self.origins), choices=dict(self.choices))

    def origin(self, key: str) -> Override | None:
        """What last set this key, something inside it, or something that holds it."""
        related = (
            origin
            for known, origin in reversed(self.origins.items())
            if f"{known}.".startswith(f"{key}.") or key.startswith(f"{known}.")
        )
        return next(related, None)

    @contextmanager
    def blaming(self, typed: Sequence[Override]) -> Iterator[None]:
        """Gives an error the line of the key that it starts with, if a file set that."""
        try:
            yield
        except InputError as error:
            message = error.message.removeprefix("override ")
            key = re.match(r"[\w.]+(?=[=:])", message)
            origin = self.origin(key[0]) if key and all(each.key != key[0] for each in typed) else None
            if origin and origin.place:
                raise InputError(f"{origin.place}: {message}", error.code) from None
            raise

    def set(self, override: Override, expand: Expand, *, may_add: bool = True, is_name: bool = False) -> None:
        """Apply `a.b.c=value` or `~a.b.c`. `expand` works out a reference that stands in the way."""
        try:
            self._edit(override, expand, may_add, is_name)
        except InputError as error:
            raise override.refusal(error.message) from None
        self.origins.pop(override.key, None)
        self.origins[override.key] = override

    def _edit(self, override: Override, expand: Expand, may_add: bool, is_name: bool) -> None:
        holder: Any = self.config
        keys: Keys = ()
        for part in override.parts:
            place, last = ".".join(map(str, keys)), len(keys) == len(override.parts) - 1
            key: Any = part
            if isinstance(holder, list):
                if not part.isdecimal() or int(part) >= len(holder):
                    raise InputError(f"{place} is a list: choose an entry from 0 to {len(holder) - 1}.")
                key = int(part)
            elif not isinstance(holder, dict):
                raise InputError(f"{place} is '{holder}', which has no '{part}'. Replace it whole, with {place}=VALUE.")
            elif part not in holder and not keys and override.removes:
                raise InputError("a setting cannot be removed. Leave it out to get its default.")
            elif part not in holder and (override.removes or not (last and may_add)):
                raise InputError(f"{place} has no '{part}'.{suggestion(part, map(str, holder))}")
            keys = (*keys, key)
            if not last:
                if isinstance(holder[key], Reference):
                    holder[key] = expand(holder[key], keys)
                holder = holder[key]
            elif override.removes:
                del holder[key]
            else:
                holder[key] = prepared(override, is_name=is_name)

    def inputs_for(self, model: Model) -> dict[str, Any]:
        """The config's inputs, but for the spare ones that the model lacks."""
        known = model.input_specs
        for origin, option, names in self.input_options:
            if not known.keys() & names:
                raise origin.refusal(
                    f"'{option}' sets {', '.join(names) or 'nothing'}, but the inputs of {model.name} "
                    f"are: {', '.join(known) or 'none'}."
                )
        inputs = self.config.get("inputs", {})
        return {name: spec for name, spec in inputs.items() if name in known or name not in self.spare_inputs}


def copied(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: copied(item) for key, item in value.items()}
    return [copied(item) for item in value] if isinstance(value, list) else value
