"""From a pipeline's step, the command line and earlier results to a plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shs.errors import InputError, suggestion
from shs.model.document import Node
from shs.pipelines.config.documents import setting_value
from shs.pipelines.config.hydra_settings import is_for_hydra, unsupported
from shs.pipelines.config.keys import takes
from shs.pipelines.config.overrides import Axis, Override, parse_argument
from shs.pipelines.config.plan import text_keys
from shs.pipelines.config.planner import Planner
from shs.pipelines.config.sweep import plan_sweep
from shs.pipelines.jobs.protocol import Result
from shs.pipelines.runs.stored import Work
from shs.pipelines.studies.definition import Pipeline, Step
from shs.pipelines.studies.expectations import check_formulas
from shs.pipelines.studies.references import resolve


@dataclass(frozen=True)
class Study:
    """A pipeline as one command runs it."""

    pipeline: Pipeline
    base: Path
    """The folder of the pipeline file, where its relative paths start."""
    arguments: Sequence[str] = ()
    """KEY=VALUE for every step that takes the key, or STEP.KEY=VALUE for one."""
    config_dirs: Sequence[Path] = ()

    def check(self) -> dict[str, Work]:
        """Plan the steps that need no results, so that a slip in the last is found before the first has run."""
        steps = self.pipeline.steps
        for argument in self.arguments:
            if not any(self._own_arguments(step, [argument]) for step in steps):
                if is_for_hydra(whole_key := argument.lstrip("+~").partition("=")[0]):
                    raise InputError(f"override {argument}: {unsupported(whole_key)}")
                key = argument.partition("=")[0].split(".")[0]
                known = [*(step.name for step in steps), "seed", "workers", "cluster", "paths", "horizon"]
                raise InputError(
                    f"override {argument}: '{key}' is no step, and no step takes it.{suggestion(key, known)}"
                )
        for step in steps:
            check_formulas(step)
        return {step.name: self.plan(step, {}) for step in steps if not step.needs()}

    def plan(self, step: Step, results: Mapping[str, Result]) -> Work:
        texts = text_keys(step.command)
        typed = [parse_argument(each, text_keys=texts) for each in self._own_arguments(step, self.arguments)]
        fixed = [Override(key, _value(key, node, texts, results)) for key, node in step.settings.items()]
        axes = [self._axis(key, node, texts, results) for key, node in step.sweep.items()]
        axes = [axis for axis in axes if all(axis.key != each.key for each in typed)]
        overrides = [*fixed, *(each for each in typed if isinstance(each, Override))]
        planner = Planner(self.config_dirs, self.base)
        try:
            if axes:
                return plan_sweep(planner, step.command, [*overrides, *axes])
            return planner.plan(step.command, overrides)
        except InputError as error:
            raise _blamed(step, error).key_error(f"step '{step.name}': {error.message}") from None

    def _own_arguments(self, step: Step, arguments: Sequence[str]) -> list[str]:
        """Those meant for this step, the general ones first."""
        general = [each for each in arguments if takes(step.command, each.lstrip("+~").partition("=")[0])]
        prefix = f"{step.name}."
        return general + [
            each.removeprefix(prefix) for each in arguments if each.startswith(prefix) and each not in general
        ]

    def _axis(self, key: str, node: Node, texts: Sequence[str], results: Mapping[str, Result]) -> Axis:
        values = _value(key, node, texts, results)
        if isinstance(values, list) and values:
            return Axis(key, values)
        if values is None or isinstance(values, list | dict):
            raise node.error("a sweep needs a list such as [1, 2, 4], or a range such as range(1, 9, 2).")
        try:
            parsed = parse_argument(f"{key}={values}", sweep=True, text_keys=texts, config_dirs=self.config_dirs)
        except InputError as error:
            raise node.error(error.message) from None
        return parsed if isinstance(parsed, Axis) else Axis(key, [parsed.value])


def _value(key: str, node: Node, texts: Sequence[str], results: Mapping[str, Result]) -> Any:
    try:
        return resolve(setting_value(key, node, texts), results)
    except InputError as error:
        raise node.error(error.message) from None


def _blamed(step: Step, error: InputError) -> Node:
    """The line of the setting that the message names, or else the step's first."""
    for key, node in (*step.settings.items(), *step.sweep.items()):
        if error.message.removeprefix("override ").startswith((f"{key}=", f"{key}:", f"{key}.")):
            return node
    return step.node
