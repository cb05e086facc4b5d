"""Which keys a command takes, on the command line and in a config file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from shs.errors import InputError, suggestion
from shs.pipelines.config.checks import Field, fields_of
from shs.pipelines.config.drafts import Draft
from shs.pipelines.config.groups import find_groups, is_group
from shs.pipelines.config.hydra_settings import check_hydra_key, is_for_hydra, unsupported
from shs.pipelines.config.model_changes import MODEL_KEYS
from shs.pipelines.config.overrides import Override
from shs.pipelines.jobs import MODULES, find_job

_FOR_A_MODEL = "Its numbers are set as theta.NAME, constants.NAME, inputs.NAME and horizon."


def settings_of(command: str) -> Mapping[str, Field]:
    return fields_of(find_job(command).settings)


def takes(command: str, key: str) -> bool:
    return key == "experiment" or key.split(".")[0] in (*settings_of(command), *MODEL_KEYS)


def chooses_option(command: str, override: Override, config_dirs: Sequence[Path]) -> bool:
    """Whether the override names an option of a group, and not a value."""
    group, fields = override.key.partition("@")[0], settings_of(command)
    if isinstance(override.value, dict) or "." in group:
        return False
    if group in fields:
        return not override.removes and (group == "model" or fields[group].is_group)
    is_of_another_command = group.partition("/")[0] == "optimizer" and "optimizer" not in fields
    return not is_of_another_command and is_group(group, config_dirs)


def check_key(command: str, override: Override, config_dirs: Sequence[Path] = ()) -> None:
    fields, (name, *rest) = settings_of(command), override.parts
    if is_for_hydra(override.key):
        raise override.refusal(unsupported(override.key))
    if name in MODEL_KEYS or chooses_option(command, override, config_dirs):
        return
    if name not in fields:
        groups = [group for group in find_groups(config_dirs) if group != "optimizer"]
        raise override.refusal(f"{command} has no setting '{name}'.{_hint(override, [*fields, *MODEL_KEYS, *groups])}")
    if rest and not fields[name].is_group:
        hint = f" {_FOR_A_MODEL}" if name == "model" else ""
        raise override.refusal(f"{name} is one setting, with no '{rest[0]}' inside it.{hint}")
    if override.removes and not rest and fields[name].is_group:
        raise override.refusal("a setting cannot be removed. Leave it out to get its default.")


def _hint(override: Override, known: Sequence[str]) -> str:
    name, *rest = override.parts
    if rest and name in ("parameters", "parameter"):
        return f" Did you mean 'theta.{rest[0]}'?"
    hint = suggestion(name, known)
    return (
        hint if hint.startswith(" Did") else f"{hint} A number of the model is set as theta.{name} or constants.{name}."
    )


def check_files(command: str, draft: Draft, sweep: bool) -> None:
    """One config serves every command, so it may hold the settings of any, and nothing else."""
    for key, value in list(draft.config.items()):
        origin = draft.origin(key)
        if origin is None or (value is None and key in (*MODEL_KEYS, "optimizer", "hydra")):
            del draft.config[key]  # It is empty.
        elif key == "hydra":
            for each in draft.origins.values():
                if is_for_hydra(each.key):
                    check_hydra_key(each, sweep)
        elif cause := _fault(command, key, value, origin, draft):
            raise replace(origin, key=key).refusal(cause) if "." in key else InputError(f"{origin.place}: {cause}")


def _fault(command: str, key: str, value: object, origin: Override, draft: Draft) -> str:
    if "." in key:
        return "a config file nests its keys, as in 'theta: {capacity: 3}'."
    if key in (*MODEL_KEYS, "optimizer"):
        option = f" An option is chosen in `defaults`, as '- {key}: NAME' or '- override /{key}: NAME'."
        return "" if isinstance(value, dict) else f"{key} must be a mapping.{option * (key not in MODEL_KEYS[:2])}"
    if key == "model":
        return f"a config chooses a model, and cannot edit it. {_FOR_A_MODEL}" if isinstance(value, dict) else ""
    if key == "parameters" and isinstance(value, dict):
        return "`parameters` lists names. Their values are set under `theta`."
    if key in settings_of(command) or any(key in settings_of(other) for other in MODULES):
        return ""
    if key in draft.choices:
        return f"no command has a setting '{key}'. Start the file with the line '# @package _global_'."
    known = {name: None for other in MODULES for name in settings_of(other)}
    return f"no command has a setting '{key}'.{_hint(origin, [*known, *MODEL_KEYS])}"
