"""A job's settings: a frozen dataclass whose fields declare default, range and meaning together.

The class is the job's Hydra config, its `--help` and its validation. A field may be a bool, int, float, str, Path
(a data file, which is hashed), a Literal, a list of these, or any of them `| None`.
"""

import copy
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class Declaration:
    meaning: str
    at_least: float | None = None
    above: float | None = None
    below: float | None = None
    default_option: str | None = None
    """Set for a config group."""


def setting(
    default: Any, meaning: str, *, at_least: float | None = None, above: float | None = None, below: float | None = None
) -> Any:
    declaration = Declaration(meaning, at_least, above, below)
    return field(default_factory=lambda: copy.deepcopy(default), metadata={"declaration": declaration})


def group(default_option: str, meaning: str) -> Any:
    """A Hydra group. The field `optimizer` gets the content of conf/optimizer/OPTION.yaml, overrides applied."""
    return field(default_factory=dict, metadata={"declaration": Declaration(meaning, default_option=default_option)})


@dataclass(frozen=True)
class ModelSettings:
    """What every job takes. `theta.NAME=`, `constants.NAME=` and `inputs=` go straight into the model."""

    model: str | None = setting("single_node", "A built-in model, or the path of a model file.")
    horizon: float | None = setting(None, "The length T of a path. Default: the model's.", above=0)
    seed: int = setting(0, "Fixes every random number.", at_least=0, below=2**63)


@dataclass(frozen=True)
class SimulationSettings(ModelSettings):
    """What every job that simulates takes."""

    warmup: float = setting(0.0, "Time at the start of each path that the metrics leave out.", at_least=0)
    tolerance: float = setting(1e-9, "The integrator's error for each step.", above=0, below=1)
    workers: int | None = setting(None, "Threads. Default: all cores.", at_least=1, below=4097)
    cluster: str | None = setting(None, "The address of a Dask scheduler that runs the paths.")

    def engine_options(self, executor: Executor | None) -> dict[str, Any]:
        """The keywords that every function of the library that simulates takes."""
        names = ("seed", "workers", "tolerance", "warmup")
        return {name: getattr(self, name) for name in names} | {"executor": executor}


@dataclass(frozen=True)
class GradientSettings(SimulationSettings):
    """What every job takes that reports or follows gradients."""

    estimator: Literal["auto", "ipa", "score", "differences"] = setting(
        "auto", "How gradients are estimated. auto: by IPA, unless an audit of the paths finds that it fails."
    )
