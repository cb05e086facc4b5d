"""Bringing MLflow up to date with a run folder. mlflow.json remembers how far it got, so this can be repeated."""

import getpass
import itertools
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag
from mlflow.exceptions import MlflowException

from shs.pipelines.config.overrides import show
from shs.pipelines.files import write_json
from shs.pipelines.runs.folder import FORMAT, RESULT, TRACKING, Record, RunFolder
from shs.pipelines.runs.steps import read_steps
from shs.pipelines.tracking.moves import artifact_root
from shs.pipelines.tracking.store import sqlite_file
from shs.pipelines.tracking.vectors import summarized_numbers, summarized_texts

_STATUSES = {"running": "RUNNING", "finished": "FINISHED", "failed": "FAILED", "interrupted": "KILLED"}
_METRICS_AT_ONCE, _PARAMETERS_AT_ONCE = 1000, 100
_TRAINING_VIEW = {"mlflow.experimentKind": "custom_model_development"}


class Mirror:
    def __init__(self, uri: str, answered: Callable[[], None]) -> None:
        """`answered` is called after each use of the store."""
        self._client = MlflowClient(uri)
        self._answered = answered
        self._store_file = sqlite_file(uri)
        self._confirmed: set[str] = set()
        self._created: list[str] = []

    def copy(self, folder: RunFolder, parent: Mapping[str, Any] | None = None) -> None:
        if folder.record().status == "pending":
            return
        with FileLock(folder.path / ".tracking.lock"):
            record = folder.record()
            state = self._state(folder) or self._create(folder, record, parent)
            self._log_steps(folder, state)
        for child in folder.children():
            self.copy(child, state)
        with FileLock(folder.path / ".tracking.lock"):
            if (state := folder.tracking())["logged"] != [record.status, record.ended]:
                self._log_status(folder, record, state)

    def withdraw(self) -> None:
        """The folder has gone because its input was refused."""
        for run_id in self._created:
            self._client.delete_run(run_id)

    def _state(self, folder: RunFolder) -> dict[str, Any] | None:
        """What was logged before, if this store has it."""
        state = folder.tracking()
        if state and state["run_id"] not in self._confirmed:
            try:
                if self._client.get_run(state["run_id"]).info.lifecycle_stage != "active":
                    return None
            except MlflowException as error:
                if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                    raise
                return None
            self._confirmed.add(state["run_id"])
            self._answered()
        return state

    def _create(self, folder: RunFolder, record: Record, parent: Mapping[str, Any] | None) -> dict[str, Any]:
        subject = f"pipeline {record.subject}" if record.kind == "pipeline" else record.subject
        experiment = parent["experiment_id"] if parent else self._chosen_experiment(subject[:400])
        tags = {"command": record.command, "kind": record.kind, "output_dir": str(folder.path)}
        tags |= {"mlflow.source.name": f"shs {record.command}", "mlflow.source.type": "LOCAL"}
        tags |= {"mlflow.parentRunId": parent["run_id"]} if parent else {}
        tags |= {} if record.kind == "pipeline" else {"model": record.subject[:400]}
        with suppress(OSError, KeyError):
            tags["mlflow.user"] = getpass.getuser()
        run_id = self._client.create_run(experiment, _milliseconds(record.started), tags, record.name[:240]).info.run_id
        self._created.append(run_id)
        self._confirmed.add(run_id)
        shown = summarized_texts({key: show(value) for key, value in record.parameters.items()})
        parameters = {_key(key): value[:500] for key, value in shown.items()}
        for batch in _batches(itertools.starmap(Param, parameters.items()), _PARAMETERS_AT_ONCE):
            self._client.log_batch(run_id, params=batch)
        state = {"format": FORMAT, "run_id": run_id, "experiment_id": experiment, "steps": 0, "logged": None}
        self._save(folder, state)
        return state

    def _chosen_experiment(self, usual_name: str) -> str:
        name, number = os.environ.get("MLFLOW_EXPERIMENT_NAME"), os.environ.get("MLFLOW_EXPERIMENT_ID")
        return number if number and not name else self._experiment(name or usual_name)

    def _experiment(self, name: str) -> str:
        """A deleted experiment keeps its name and stays deleted, so its successor gets a number."""
        for attempt in itertools.count(1):
            candidate = name if attempt == 1 else f"{name} ({attempt})"
            found = self._client.get_experiment_by_name(candidate) or self._create_experiment(candidate)
            if found.lifecycle_stage == "active":
                break
        return str(found.experiment_id)

    def _create_experiment(self, name: str) -> Any:
        artifacts = artifact_root(self._store_file) if self._store_file else None
        try:
            self._client.create_experiment(name, artifacts, _TRAINING_VIEW)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":  # Another command was quicker.
                raise
        return self._client.get_experiment_by_name(name)

    def _log_steps(self, folder: RunFolder, state: dict[str, Any]) -> None:
        """A resumed run repeats its last steps exactly, so counting lines keeps each step to once."""
        for steps in _batches(read_steps(folder, skip=state["steps"]), _METRICS_AT_ONCE):
            metrics = [each for step in steps for each in _metrics(step["values"], step["time"], step["step"])]
            self._log_metrics(state["run_id"], metrics)
            state["steps"] += len(steps)
            state["last_step"] = steps[-1]["step"]
            self._save(folder, state)

    def _log_metrics(self, run_id: str, metrics: Iterable[Metric]) -> None:
        for batch in _batches(metrics, _METRICS_AT_ONCE):
            self._client.log_batch(run_id, metrics=batch)
            self._answered()

    def _log_status(self, folder: RunFolder, record: Record, state: dict[str, Any]) -> None:
        run_id = state["run_id"]
        tags = [RunTag(_key(key), value[:4000]) for key, value in summarized_texts(record.tags).items()]
        self._client.log_batch(run_id, tags=tags)
        if record.status == "running":
            self._client.update_run(run_id, status="RUNNING")
        else:
            # After every step, so that MLflow shows the final number as the metric's latest.
            step = state["last_step"] + 1 if "last_step" in state else 0
            self._log_metrics(run_id, _metrics(record.metrics, record.ended, step))
            self._log_files(folder, run_id)
            self._client.set_terminated(run_id, _STATUSES[record.status], _milliseconds(record.ended))
        self._save(folder, state | {"logged": [record.status, record.ended]})

    def _log_files(self, folder: RunFolder, run_id: str) -> None:
        if folder.has(RESULT):
            write_json(folder.path / RESULT, folder.result())
        for file in sorted(folder.path.iterdir()):
            if file.is_file() and not file.name.startswith((".", "checkpoint", TRACKING)):
                self._client.log_artifact(run_id, str(file))
                self._answered()

    def _save(self, folder: RunFolder, state: Mapping[str, Any]) -> None:
        write_json(folder.path / TRACKING, state)
        self._answered()


def _metrics(values: Mapping[str, float | None], seconds: float | None, step: int) -> list[Metric]:
    when = _milliseconds(seconds)
    return [Metric(_key(name), float(value), when, step) for name, value in summarized_numbers(values).items()]


def _key(name: str) -> str:
    """MLflow's names are paths of letters, digits and a few marks."""
    parts = (re.sub(r"[^\w.\- ]", "_", part).strip(".") for part in name[:240].split("/"))
    return "/".join(part for part in parts if part) or "_"


def _milliseconds(seconds: float | None) -> int:
    return int(1000 * (seconds or 0))


def _batches(items: Iterable[Any], size: int) -> Iterable[list[Any]]:
    iterator = iter(items)
    while batch := list(itertools.islice(iterator, size)):
        yield batch
