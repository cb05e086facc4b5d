"""The overrides that change the model: `theta.NAME=`, `constants.NAME=`, `inputs=` and `inputs.NAME...=`."""

import copy
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from shs.errors import InputError, suggestion
from shs.model import Model
from shs.pipelines.config.documents import anchored
from shs.pipelines.config.groups import compose_option, find_option
from shs.pipelines.config.overrides import Override

MODEL_KEYS = ("theta", "constants", "inputs")

Changes = dict[str, dict[str, Any]]
"""For each of MODEL_KEYS, the entries that replace the model file's."""


def collect_changes(model: Model, overrides: Sequence[Override], base: Path, config_dirs: Sequence[Path]) -> Changes:
    """Options of the `inputs` group come first, so that a dotted override can change one number of them."""
    changes: Changes = {key: {} for key in MODEL_KEYS}
    of_inputs = [override for override in overrides if override.parts[0] == "inputs"]
    for override in overrides:
        if override not in of_inputs:
            changes[override.parts[0]].update(_numbers(override))
    if of_inputs and changes["constants"]:
        with suppress(InputError):  # A constant can set the number of inputs. A wrong one is reported later.
            model = model.override(theta=changes["theta"], constants=changes["constants"])
    for override in sorted(of_inputs, key=lambda override: not chooses_inputs(override)):
        try:
            if chooses_inputs(override):
                changes["inputs"] = _chosen_inputs(model, override.value, base, config_dirs)
            else:
                _change_inputs(model, changes["inputs"], override, base)
        except InputError as error:
            raise override.refusal(error.message) from None
    return changes


def chooses_inputs(override: Override) -> bool:
    return override.key == "inputs" and not isinstance(override.value, dict)


def _numbers(override: Override) -> dict[str, Any]:
    kind, *names = override.parts
    if not names and isinstance(override.value, dict):
        return {str(name): value for name, value in override.value.items()}
    if len(names) != 1 or override.removes:
        raise override.refusal(f"write {kind}.NAME=VALUE.")
    return {names[0]: override.value}


def _chosen_inputs(model: Model, choice: Any, base: Path, config_dirs: Sequence[Path]) -> dict[str, Any]:
    """An option may hold inputs that this model lacks, so that one file can serve several models."""
    chosen: dict[str, Any] = {}
    for name in [] if choice is None else choice if isinstance(choice, list) else [choice]:
        file = find_option("inputs", str(name), config_dirs, base)
        specs = compose_option("inputs", file, config_dirs)
        shared = {key: spec for key, spec in specs.items() if key in model.input_specs}
        if not shared:
            raise InputError(
                f"'{name}' sets {', '.join(specs) or 'nothing'}, but the inputs of {model.name} "
                f"are: {', '.join(model.input_specs) or 'none'}."
            )
        chosen |= shared
    return chosen


def _change_inputs(model: Model, inputs: dict[str, Any], override: Override, base: Path) -> None:
    if override.key == "inputs":
        inputs.update(anchored(override.value, base))
        return
    _, name, *path = override.parts
    if name not in model.input_specs:
        raise InputError(f"{model.name} has no input '{name}'.{suggestion(name, model.input_specs)}")
    if override.removes and not path:
        raise InputError("an input can be replaced, but not removed.")
    inputs.setdefault(name, copy.deepcopy(model.input_specs[name]))
    value = anchored(override.value, base, override.parts[-1] if path else "")
    edit(inputs, Override(override.key, value, override.removes), may_add=True)


def edit(section: dict[str, Any], override: Override, *, may_add: bool) -> None:
    """Apply `SECTION.a.b=value` to that section of the config."""
    holder: Any = section
    parts = override.parts
    for depth, part in enumerate(parts[1:], start=1):
        place, last = ".".join(parts[:depth]), depth == len(parts) - 1
        key: Any = part
        if isinstance(holder, list):
            if not part.isdecimal() or int(part) >= len(holder):
                raise InputError(f"{place} is a list: choose an entry from 0 to {len(holder) - 1}.")
            key = int(part)
        elif not isinstance(holder, dict):
            raise InputError(f"{place} is '{holder}', which has no '{part}'. Replace it whole, with {place}=VALUE.")
        elif part not in holder and (override.removes or not (last and may_add)):
            raise InputError(f"{place} has no '{part}'.{suggestion(part, map(str, holder))}")
        if not last:
            holder = holder[key]
        elif override.removes:
            del holder[key]
        else:
            holder[key] = override.value
