"""A plan: everything that one run needs, checked before anything is written."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shs.model import Model
from shs.pipelines.config.checks import fields_of
from shs.pipelines.config.hydra_settings import FOLDER_KEYS
from shs.pipelines.config.model_changes import MODEL_KEYS, Changes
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
    out: Path | None = None
    """The folder that the config names for the run, or for its sweep."""

    def config(self) -> dict[str, Any]:
        """The resolved config. With the model file, it fixes the run."""
        config: dict[str, Any] = plain(vars(self.settings))
        if self.model:
            config["horizon"] = self.model.horizon
            config["theta"] = dict(self.model.theta)
            config["constants"] = dict(self.model.constants)
            config["inputs"] = plain(self.model.input_specs)
        return config

    def data_files(self) -> list[Path]:
        named = [value for value in vars(self.settings).values() if isinstance(value, Path)]
        return [file.absolute() for file in (*named, *(self.model.data_files if self.model else ()))]


def change_model(model: Model, changes: Changes, settings: ModelSettings) -> Model:
    if settings.horizon is None and not any(changes.values()):
        return model
    theta, constants, inputs = (changes[key] for key in MODEL_KEYS)
    return model.override(theta=theta, constants=constants, inputs=inputs, horizon=settings.horizon)


def text_keys(command: str) -> list[str]:
    """The settings whose values are names, and keep their spelling."""
    names = [name for name, declared in fields_of(find_job(command).settings).items() if declared.is_text]
    return [*names, *FOLDER_KEYS]
