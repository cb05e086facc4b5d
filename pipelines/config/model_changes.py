"""The part of a config that changes the model: `theta`, `constants` and `inputs`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from shs.errors import InputError, suggestion
from shs.model import Model
from shs.pipelines.config.documents import NAME_KEYS
from shs.pipelines.config.drafts import Draft, Expand, copied
from shs.pipelines.config.overrides import Override

MODEL_KEYS = ("theta", "constants", "inputs")

Changes = dict[str, dict[str, Any]]
"""For each of MODEL_KEYS, the entries that replace the model file's."""


def entries_of(override: Override) -> Iterator[Override]:
    """`theta={a:1,b:2}` stands for `theta.a=1 theta.b=2`."""
    if len(override.parts) == 1 and isinstance(override.value, dict):
        yield from (
            replace(override, key=f"{override.key}.{name}", value=item) for name, item in override.value.items()
        )
    else:
        yield override


def change_number(draft: Draft, override: Override, expand: Expand) -> None:
    kind, *names = override.parts
    numbers = draft.config.setdefault(kind, {})
    if len(names) != 1 or (override.removes and names[0] not in numbers):
        raise override.refusal(f"write {kind}.NAME=VALUE.")
    draft.set(override, expand)


def change_input(draft: Draft, override: Override, model: Model, expand: Expand) -> None:
    """An input that the config lacks starts as the model's, so that one number of it can change."""
    _, name, *path = override.parts
    if name not in model.input_specs:
        raise override.refusal(f"{model.name} has no input '{name}'.{suggestion(name, model.input_specs)}")
    inputs = draft.config.setdefault("inputs", {})
    if override.removes and not path and name not in inputs:
        raise override.refusal("an input can be replaced, but not removed.")
    inputs.setdefault(name, copied(model.input_specs[name]))
    draft.set(override, expand, is_name=bool(path) and path[-1] in NAME_KEYS)


class Variants:
    """A model with changes. Points of a sweep that differ only in θ share the rest."""

    def __init__(self, original: Model) -> None:
        self.original = original
        self._built: dict[str, Model] = {}

    def changed(self, changes: Changes, horizon: float | None = None) -> Model:
        theta, constants, inputs = (changes.get(key) or {} for key in MODEL_KEYS)
        if horizon is None and not (theta or constants or inputs):
            return self.original
        key = repr((list(theta), constants, inputs, horizon))
        if key not in self._built:
            self._built[key] = self.original.override(theta=theta, constants=constants, inputs=inputs, horizon=horizon)
        model = self._built[key]
        return model if repr(model.origin.theta) == repr(theta) else model.override(theta=theta)


def reworded(error: InputError, label: str) -> InputError:
    """The model's complaint about a change, in terms of the overrides."""
    if error.message.startswith((*(f"{key}." for key in MODEL_KEYS), "horizon=")):
        return InputError(f"override {error.message}", error.code)
    return InputError(f"with {label or 'this horizon'}: {error.message}", error.code)
