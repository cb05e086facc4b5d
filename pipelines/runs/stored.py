"""Plans into run folders, and back out of them."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from shs.errors import InputError
from shs.model import parse_model
from shs.pipelines.config.checks import build_settings, fields_of
from shs.pipelines.config.documents import read_document, setting_value, to_yaml
from shs.pipelines.config.model_changes import MODEL_KEYS
from shs.pipelines.config.overrides import Override
from shs.pipelines.config.plan import MACHINE_SETTINGS, Plan, change_model, text_keys
from shs.pipelines.config.sweep import Point, SweepPlan
from shs.pipelines.files import write_text
from shs.pipelines.jobs import find_job
from shs.pipelines.runs.folder import Record, RunFolder, slug
from shs.pipelines.runs.provenance import fingerprint, source_of, text_hash, versions

CONFIG, MODEL = "config.yaml", "model.yaml"
Work = Plan | SweepPlan


def store(work: Work, out: Path | None, name: str | None = None) -> RunFolder:
    """Make the folder of a run that has yet to start. From here on it needs no model file."""
    record = record_of(work)
    folder = RunFolder.create(dataclasses.replace(record, name=name or record.name), out)
    with folder.preparing():
        if isinstance(work, SweepPlan):
            _store_points(work, folder)
            return folder
        write_text(folder.path / CONFIG, to_yaml(work.config()))
        if work.model:
            write_text(folder.path / MODEL, work.model.text)
        folder.update(source=record.source | {"folder": str(folder.path)})
    return folder


def record_of(work: Work, version: str | None = None) -> Record:
    name = f"{work.command} {work.label}".strip()
    if isinstance(work, Plan):
        return Record(
            "job",
            work.command,
            name,
            _subject(work),
            fingerprint=fingerprint(work, version),
            source=source_of(work),
            parameters=_flat(work.config()) | dict(work.choices),
            tags={"description": work.model.description} if work.model and work.model.description else {},
        )
    records = [record_of(plan, version) for plan in work.plans()]
    shared = {
        key: value
        for key, value in records[0].parameters.items()
        if all(record.parameters.get(key) == value for record in records)
    }
    swept = {key: list(dict.fromkeys(str(p.values[key]) for p in work.points)) for key in work.points[0].values}
    return Record(
        "sweep",
        work.command,
        name,
        " + ".join(dict.fromkeys(record.subject for record in records)),
        fingerprint=text_hash(repr([[point.values for point in work.points], [each.fingerprint for each in records]])),
        source={"points": [point.values for point in work.points], "versions": versions()},
        parameters=shared | {key: ",".join(values) for key, values in swept.items()},
    )


def _subject(plan: Plan) -> str:
    return plan.model.name if plan.model else next((file.stem for file in plan.data_files()), plan.command)


def _flat(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif value is not None:
            flat[f"{prefix}{key}"] = value
    return flat


def _store_points(sweep: SweepPlan, folder: RunFolder) -> None:
    digits = len(str(len(sweep.points) - 1))
    names = [f"{index:0{digits}}-{slug(point.label)}" for index, point in enumerate(sweep.points)]
    for name, point in zip(names, sweep.points, strict=True):
        label = point.label or sweep.command
        if isinstance(point.plan, Plan):
            store(point.plan, folder.path / name, label)
        else:
            source = {"refusal": [point.plan.message, point.plan.code]}
            record = Record("job", sweep.command, label, folder.record().subject, source=source)
            RunFolder.create(dataclasses.replace(record, parameters=dict(point.values)), folder.path / name)
    write_text(folder.path / CONFIG, to_yaml(folder.record().parameters))
    folder.update(children=names)


def restore(folder: RunFolder, machine: Sequence[Override] = ()) -> Work:
    """The plan of an earlier run. Of its settings, `machine` may give those that change no number."""
    record = folder.record()
    if record.kind == "sweep":
        pairs = zip(record.source["points"], folder.children(), strict=True)
        points = [Point(values, _restore_point(child, machine)) for values, child in pairs]
        return SweepPlan(record.command, points, record.name.removeprefix(record.command).strip())
    return restore_plan(folder, machine)


def _restore_point(folder: RunFolder, machine: Sequence[Override]) -> Plan | InputError:
    refusal = folder.record().source.get("refusal")
    return InputError(*refusal) if refusal else restore_plan(folder, machine)


def restore_plan(folder: RunFolder, machine: Sequence[Override]) -> Plan:
    record = folder.record()
    if "refusal" in record.source:
        raise InputError(*record.source["refusal"])
    job = find_job(record.command)
    moved = _moved_files(folder, record.source)
    entries, names = read_document(folder.path / CONFIG)[1].mapping("the config"), text_keys(record.command)
    config = _replace_text({key: setting_value(key, node, names) for key, node in entries.items()}, moved)
    changes = {key: config.pop(key, None) or {} for key in MODEL_KEYS}
    config = {key: value for key, value in config.items() if key not in MACHINE_SETTINGS}
    config |= {each.key: each.value for each in machine if each.key in fields_of(job.settings)}
    if not record.source["horizon_given"] and config.get("horizon") == record.parameters.get("horizon"):
        config["horizon"] = None
    if record.command == "simulate":
        config.setdefault("estimator", "ipa")  # the only one of release 0.1
    settings, model = build_settings(job.settings, config), None
    if record.source["model_sha256"]:
        file = record.source["model_file"] or folder.path / MODEL
        # Traces that the model file names are found from where it was, or from where they have moved with the run.
        anchor = _relocate(file, folder, record.source) if moved else Path(file)
        model = change_model(parse_model(_model_text(folder), file=anchor), changes, settings)
    label = record.name.removeprefix(record.command).strip()
    return Plan(record.command, settings, model, record.source["choices"], label)


def _model_text(folder: RunFolder) -> str:
    try:
        return (folder.path / MODEL).read_bytes().decode(errors="replace")
    except OSError as error:
        raise InputError(f"cannot read {folder.path / MODEL}: {error.strerror}.") from None


def _moved_files(folder: RunFolder, source: Mapping[str, Any]) -> dict[str, str]:
    """Data files that are gone from their place, but lie where they did as seen from the run folder."""
    moved = {}
    for file, digest in source["data_sha256"].items():
        if not Path(file).is_file():
            moved[file] = str(_relocate(file, folder, source))
            if not Path(moved[file]).is_file():
                raise InputError(f"the run read {file} (SHA-256 {digest[:16]}...), which is gone. Put it back.")
    return moved


def _relocate(file: str | Path, folder: RunFolder, source: Mapping[str, Any]) -> Path:
    return Path(os.path.normpath(folder.path / os.path.relpath(file, source["folder"])))


def _replace_text(value: Any, replacements: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _replace_text(item, replacements) for key, item in value.items()}
    return replacements.get(value, value) if isinstance(value, str) else value
