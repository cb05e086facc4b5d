"""A plan: everything that one run needs, checked before anything is written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from shs.errors import InputError, suggestion
from shs.model import Model, load_model
from shs.pipelines.config.checks import Field, build_settings, fields_of
from shs.pipelines.config.groups import compose_option, find_option, find_options
from shs.pipelines.config.model_changes import MODEL_KEYS, Changes, chooses_inputs, collect_changes, edit
from shs.pipelines.config.overrides import Override, show
from shs.pipelines.files import plain
from shs.pipelines.jobs import find_job
from shs.pipelines.jobs.settings import ModelSettings

MACHINE_SETTINGS = ("workers", "cluster")
"""These say where paths run, and change no number."""


@dataclass(frozen=True)
class Plan:
    command: str
    settings: ModelSettings
    model: Model | None
    choices: Mapping[str, str]
    """The option chosen from each group."""
    label: str
    """The overrides that tell this run from others."""

    def config(self) -> dict[str, Any]:
        """The resolved config. With the model file, it fixes the run."""
        config: dict[str, Any] = plain(self.settings)
        if self.model:
            config["horizon"] = self.model.horizon
            config["theta"] = dict(self.model.theta)
            config["constants"] = dict(self.model.constants)
            config["inputs"] = plain(self.model.input_specs)
        return config

    def data_files(self) -> list[Path]:
        named = [value for value in vars(self.settings).values() if isinstance(value, Path)]
        return [file.absolute() for file in (*named, *(self.model.data_files if self.model else ()))]


@dataclass
class Planner:
    """Makes plans, reading each model file once."""

    config_dirs: Sequence[Path] = ()
    base: Path = Path()
    """Where relative paths start."""
    _models: dict[str, Model] = field(default_factory=dict)

    def plan(self, command: str, overrides: Sequence[Override]) -> Plan:
        job = find_job(command)
        fields = fields_of(job.settings)
        for override in overrides:
            check_key(command, override)
        changing = [override for override in overrides if override.parts[0] in MODEL_KEYS]
        values, choices = self._values(fields, [override for override in overrides if override not in changing])
        settings = build_settings(job.settings, values)
        model = self._model(settings, changing)
        if model is None and fields["model"].default is not None:
            raise Override("model", None).refusal(f"{command} needs a model.")
        choices.update(("inputs", show(override.value)) for override in changing if chooses_inputs(override))
        plan = Plan(command, settings, model, choices, label_of(overrides))
        for file in plan.data_files():
            if not file.is_file():
                raise InputError(f"there is no file {file}.{_nearest_file(file)}")
        return plan

    def _values(
        self, fields: Mapping[str, Field], overrides: Sequence[Override]
    ) -> tuple[dict[str, Any], dict[str, str]]:
        values = {override.key: override.value for override in overrides if override.key in fields}
        choices = {}
        for name, declared in fields.items():
            if declared.is_group:
                choices[name] = show(values.get(name, declared.declaration.default_option))
                values[name] = self._group(name, choices[name], overrides)
            elif declared.kind is Path and isinstance(values.get(name), str) and values[name]:
                values[name] = self._path(values[name])
        return values, choices

    def _path(self, name: str) -> str:
        return str(self.base / Path(name).expanduser())

    def _group(self, group: str, option: str, overrides: Sequence[Override]) -> dict[str, Any]:
        blamed = Override(group, option)
        try:
            content = compose_option(group, find_option(group, option, self.config_dirs, self.base), self.config_dirs)
            for blamed in overrides:
                if blamed.key.startswith(f"{group}."):
                    edit(content, blamed, may_add=False)
        except InputError as error:
            raise blamed.refusal(error.message) from None
        return content

    def _model(self, settings: ModelSettings, overrides: Sequence[Override]) -> Model | None:
        if settings.model is None:
            if overrides:
                raise overrides[0].refusal("there is no model to change. Add model=NAME.")
            return None
        if settings.model not in self._models:
            named = find_options("model", self.config_dirs)
            self._models[settings.model] = load_model(named.get(settings.model) or self._path(settings.model))
        model = self._models[settings.model]
        changes = collect_changes(model, overrides, self.base, self.config_dirs)
        try:
            return change_model(model, changes, settings)
        except InputError as error:
            if error.message.startswith((*(f"{key}." for key in MODEL_KEYS), "horizon=")):
                raise InputError(f"override {error.message}", error.code) from None
            raise InputError(f"with {label_of(overrides) or 'this horizon'}: {error.message}", error.code) from None


def change_model(model: Model, changes: Changes, settings: ModelSettings) -> Model:
    if settings.horizon is None and not any(changes.values()):
        return model
    theta, constants, inputs = (changes[key] for key in MODEL_KEYS)
    return model.override(theta=theta, constants=constants, inputs=inputs, horizon=settings.horizon)


def takes(command: str, key: str) -> bool:
    return key.split(".")[0] in (*fields_of(find_job(command).settings), *MODEL_KEYS)


def text_keys(command: str) -> list[str]:
    return [name for name, declared in fields_of(find_job(command).settings).items() if declared.is_text]


def check_key(command: str, override: Override) -> None:
    fields = fields_of(find_job(command).settings)
    name, *rest = override.parts
    if name in MODEL_KEYS:
        return
    if name not in fields:
        hint = suggestion(name, [*fields, *MODEL_KEYS])
        if rest and name in ("parameters", "parameter"):
            hint = f" Did you mean 'theta.{rest[0]}'?"
        elif not hint.startswith(" Did"):
            hint += f" A number of the model is set as theta.{name}= or constants.{name}=."
        raise override.refusal(f"{command} has no setting '{name}'.{hint}")
    if rest and not fields[name].is_group:
        raise override.refusal(f"{name} is one setting, with no '{rest[0]}' inside it.")
    if override.removes and not rest:
        raise override.refusal("a setting cannot be removed. Leave it out to get its default.")


def label_of(overrides: Sequence[Override]) -> str:
    telling = [override for override in overrides if override.key not in ("model", *MACHINE_SETTINGS)]
    return " ".join(f"~{each.key}" if each.removes else f"{each.key}={_short(each.value)}" for each in telling)


def _short(value: Any) -> str:
    """A path is known by its last part."""
    return Path(value).name if isinstance(value, str) and Path(value).is_absolute() else show(value)


def _nearest_file(file: Path) -> str:
    hint = suggestion(file.name, (other.name for other in file.parent.glob("*")))
    return hint if hint.startswith(" Did") else ""
