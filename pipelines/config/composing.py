"""Hydra composes a primary config with the chosen options. Its errors are traced back to a line or an override."""

import re
import warnings
from collections.abc import Collection, Sequence
from typing import Any

from hydra import compose
from hydra.errors import HydraException, MissingConfigException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from shs.errors import InputError, suggestion
from shs.pipelines.config.documents import setting_value
from shs.pipelines.config.drafts import Draft
from shs.pipelines.config.groups import BUILTIN, PRIMARY, find_named, find_option, find_options
from shs.pipelines.config.interpolation import prepared
from shs.pipelines.config.overrides import Override, show
from shs.pipelines.config.sources import MODEL_FILE, OWN_HYDRA, Files, hydra_on

_USUAL_GROUPS = ("model", "inputs", "optimizer")
_PLAIN_NAME = re.compile(r"[\w./ -]+")


def compose_draft(files: Files, primary: str | None, chosen: Sequence[Override], texts: Collection[str]) -> Draft:
    """`chosen` holds the command line's options, and `texts` names the settings that keep their spelling."""
    draft = Draft()
    with hydra_on(files), warnings.catch_warnings(action="ignore"):  # Without `_self_`, a file's entries come last.
        options = [(override, _option(files, override, draft)) for override in chosen]
        tree, choices = _compose(files, _primary(files, primary), options)
    draft.choices = {group: files.with_names(name) for group, name in choices.items()}
    draft.choices |= {each.key: show(each.value) for each in chosen}
    if isinstance(model := tree.get("model"), dict) and list(model) == [MODEL_FILE]:
        tree["model"] = model[MODEL_FILE]
    draft.config = _restored(tree, (), files, draft, texts)
    if not draft.input_options and (origin := _inputs_choice(files, chosen, draft)):
        inputs = draft.config.get("inputs")
        draft.input_options.append((origin, show(origin.value), list(inputs) if isinstance(inputs, dict) else []))
    return draft


def _primary(files: Files, name: str | None) -> str:
    if name is None:
        return files.alias(PRIMARY, BUILTIN / PRIMARY)
    if _PLAIN_NAME.fullmatch(name) and not name.startswith((".", "/")) and find_named(name, files.config_dirs):
        return name
    try:
        file = find_option("", name, files.config_dirs, files.base)
    except InputError as error:
        raise InputError(f"--config-name {name}: {error}") from None
    files.config_dirs = [file.parent, *files.config_dirs]
    return files.alias(name, file)


def _option(files: Files, override: Override, draft: Draft) -> str:
    """An override's value, in Hydra's words."""
    group, value = override.key.partition("@")[0], override.value
    names = [] if value is None else value if isinstance(value, list) else [value]
    try:
        options = [_name(files, group, str(name)) for name in names]
    except InputError as error:
        raise override.refusal(error.message) from None
    if override.key == "inputs" and len(options) > 1:
        # Hydra would merge two laws of one input into neither. So a later option replaces an input whole.
        whole: dict[str, Any] = {}
        for name, option in zip(names, options, strict=True):
            tree, _ = _compose(files, None, [(override, f"'{option}'")])
            inputs = tree["inputs"] if isinstance(tree.get("inputs"), dict) else {}
            draft.input_options.append((override, str(name), list(inputs)))
            whole |= tree | {"inputs": whole.get("inputs", {}) | inputs}
        options = [files.alias(show(value), whole)]
    quoted = [f"'{option}'" for option in options]
    return quoted[0] if len(quoted) == 1 else f"[{','.join(quoted)}]"


def _name(files: Files, group: str, name: str) -> str:
    if _PLAIN_NAME.fullmatch(name) and name in find_options(group, files.config_dirs, nested=True):
        return name
    if group == "model":
        return files.alias(name, files.model_tree(name, files.base))
    return files.alias(name, find_option(group, name, files.config_dirs, files.base))


def _compose(
    files: Files, primary: str | None, options: Sequence[tuple[Override, str]]
) -> tuple[dict[str, Any], dict[str, str]]:
    """The tree, and the option of each group. A group that the defaults lack is added, with or without its `+`."""
    usual = {each.key for each, _ in options if each.key in _USUAL_GROUPS}
    added = {each.key for each, _ in options if primary is None or (each.adds and each.key not in usual)}
    while True:
        words = [f"+{each.key}={option}" for each, option in options if each.key in added]
        words += [
            f"~{each.key}" if each.removes and each.key not in usual else f"{each.key}={option}"
            for each, option in options
        ]
        try:
            composed = compose(primary, words, return_hydra_config=True)
            break
        except (HydraException, OmegaConfBaseException, ValueError, RecursionError, AssertionError) as error:
            lacking = {each.key for each, _ in options if str(error).startswith(f"Could not override '{each.key}'. No")}
            if lacking <= added:
                raise _explained(error, files, [each for each, _ in options]) from None
            added |= lacking
    tree: Any = OmegaConf.to_container(composed)
    choices = tree.pop("hydra")["runtime"]["choices"]
    return tree, {group: name for group, name in choices.items() if name and not group.startswith("hydra/")}


def _explained(error: Exception, files: Files, chosen: Sequence[Override]) -> InputError:
    if isinstance(error, RecursionError):
        return files.mentions[-1].node.error("its `defaults` lead back to itself.")
    text = " ".join(str(error.__cause__ or error).partition("Config search path")[0].split())
    if isinstance(error, AssertionError):
        text = "Hydra cannot work out an entry. A reference there must name a group that has one option."
    inside = re.match(r"In '?([^':]+)'?: ", text)
    cause = words = text[inside.end() :] if inside else text
    if isinstance(error, MissingConfigException):
        words = str(error.missing_cfg_file)
        group, _, name = words.rpartition("/")
        cause = f"unknown {group or 'config'} '{name}'.{suggestion(name, find_options(group, files.config_dirs))}"
    elif unlisted := re.match(r"Could not override '(.+)'\. No match", cause):
        cause = f"no `defaults` list has {unlisted[1]} to override. Start a group of the top level with '/', or add it."
    elif re.match(r"Could not override '[^'@]+@experiment\.", cause):
        cause = "an experiment's keys belong at the top level. Start the file with the line '# @package _global_'."
    cause = files.with_names(cause).rstrip(".") + "." * (not cause.endswith("?"))
    named = set(re.findall(r"[\w-]+", words))
    for override in () if inside else chosen:
        if set(re.findall(r"[\w-]+", override.key)) <= named:
            return override.refusal(cause)
    mentions = [each for each in files.mentions if not inside or each.config == inside[1]]
    if not mentions:
        return InputError(f"the config cannot be composed: {cause}")
    nearest = max(mentions, key=lambda each: len(named & set(re.findall(r"[\w-]+", " ".join(each.words)))))
    return nearest.node.error(f"defaults: {cause}")


def _restored(tree: Any, path: tuple[str, ...], files: Files, draft: Draft, texts: Collection[str]) -> Any:
    """The values that the tree's tokens stand for. The draft learns where each was written."""
    if isinstance(tree, dict):
        named = {"hydra" if key == OWN_HYDRA else key: item for key, item in tree.items() if key != MODEL_FILE}
        return {key: _restored(item, (*path, key), files, draft, texts) for key, item in named.items()}
    leaf, key = files.leaves[tree], ".".join(path)
    value = setting_value(key, leaf.node, texts)
    draft.origins[key] = origin = Override(key, value, place=leaf.node.key_place, folder=leaf.folder)
    if leaf.group == "inputs" and path[0] == "inputs":
        draft.spare_inputs.update(path[1:2])
    return prepared(origin)


def _inputs_choice(files: Files, chosen: Sequence[Override], draft: Draft) -> Override | None:
    """The override or the line that chose an option of inputs."""
    for override in chosen:
        if override.key == "inputs":
            return override if override.value not in (None, []) else None
    if name := draft.choices.get("inputs"):
        places = (each.node.place for each in files.mentions if list(each.words) == ["inputs", name])
        return Override("inputs", name, place=next(places, ""))
    return None
