"""`shs rerun`: doing a run again from its folder, and comparing every number."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from shs.errors import InputError
from shs.pipelines.config.overrides import Override
from shs.pipelines.config.plan import MACHINE_SETTINGS
from shs.pipelines.files import write_json
from shs.pipelines.jobs.protocol import Outcome
from shs.pipelines.runs.endings import conclude
from shs.pipelines.runs.folder import RESULT, Record, RunFolder
from shs.pipelines.runs.provenance import version_of
from shs.pipelines.runs.session import Ending, Session, start
from shs.pipelines.runs.stored import Work, restore, store
from shs.pipelines.runs.sweeps import run_work, total_timing

_CIRCUMSTANCES = ("timing", "output_dir", "run_id", "warnings", "rerun", "message")
_USERS_NAMES = ("metrics", "gradient", "theta")
_ROUND_OFF = 1e-10
MAX_LISTED = 20


def rerun(original: RunFolder, machine: Sequence[Override], session: Session) -> Ending:
    record = original.record()
    if record.status not in ("finished", "failed"):
        raise InputError(f"{original.path} has not finished. Continue it with: shs resume {original.path}")
    if record.kind == "pipeline":
        steps = {child.record().name: restore(child, machine) for child in original.children()}
        folder = RunFolder.create(Record("pipeline", "rerun", record.name, record.subject), session.out)
        return session.conduct(folder, lambda: _judged(original, folder, _rerun_steps(steps, folder, session)))
    work = restore(original, machine)
    folder = store(work, session.out, record.name)
    return session.conduct(folder, lambda: _judged(original, folder, run_work(work, folder, session)))


def _rerun_steps(steps: Mapping[str, Work], folder: RunFolder, session: Session) -> Ending:
    start(folder)
    entries = []
    for name, work in steps.items():
        child = store(work, folder.path / name, name)
        folder.update(children=[*folder.record().children, name])
        with child.locked():
            result, status = run_work(work, child, session)
        entries.append({"step": name, **result, "exit_status": status})
    result = {"pipeline": folder.record().subject, "steps": entries, "timing": total_timing(entries)}
    return conclude(folder, session, {"command": "rerun"}, Outcome(result))


def _judged(original: RunFolder, folder: RunFolder, ending: Ending) -> Ending:
    """Exit status 0 means that everything came out the same, a verdict of `biased` or a failure included."""
    result, _ = ending
    pairs = [(original, folder)]
    if original.record().kind == "pipeline":
        pairs = list(zip(original.children(), folder.children(), strict=True))
    found: list[str] = []
    changes: list[str] = []
    for old, new in pairs:
        place, is_older = (
            "" if old == original else old.record().name,
            version_of(old.record().source) != version_of(new.record().source),
        )
        found += differences(old.result(), _as_then(old.result(), new.result()) if is_older else new.result(), place)
        for old_part, new_part in zip(old.walk(), new.walk(), strict=True):
            changes += _changes(old_part.record(), new_part.record())
    changes = list(dict.fromkeys(changes))
    result["rerun"] = {
        "of": str(original.path),
        "identical": not found,
        "differences": found[:MAX_LISTED],
        "changes": changes,
    }
    if found:
        causes = f"Since then, {'; '.join(changes)}." if changes else "No change in its files or packages explains it."
        if not any("processor" in part.record().source.get("versions", {}) for part in original.walk()):
            causes += " Its processor was not recorded, and another can change the last digits."
        message = f"{len(found)} of the run's values came out differently, first {found[0]}. {causes}"
        result["error"] = {"code": "not_reproduced", "message": message}
    write_json(folder.path / RESULT, result)
    tags = {"rerun_of": str(original.path), "reproduced": "no" if found else "yes"}
    folder.update(tags=folder.record().tags | tags)
    return result, 1 if found else 0


def _as_then(old: Any, new: Any) -> Any:
    """A later version may add keys, and change a number by round-off."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: _as_then(old.get(key), value) for key, value in new.items() if key in old or key == "error"}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [*map(_as_then, old, new)]
    is_close = isinstance(old, float) and isinstance(new, float) and math.isclose(old, new, rel_tol=_ROUND_OFF)
    return old if is_close else new


def differences(old: Any, new: Any, place: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            if key not in _CIRCUMSTANCES or place.rpartition(".")[2] in _USERS_NAMES:
                yield from differences(old.get(key), new.get(key), f"{place}.{key}".lstrip("."))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, (old_item, new_item) in enumerate(zip(old, new, strict=True)):
            yield from differences(old_item, new_item, f"{place}.{index}")
    elif old != new:
        yield f"{place}: was {old!r:.80}, is {new!r:.80}"


def _changes(old: Record, new: Record) -> Iterator[str]:
    """What could account for a difference."""
    for package, version in old.source.get("versions", {}).items():
        if (now := new.source["versions"].get(package)) != version:
            yield f"{'the version of shs (shs-ipa)' if package == 'shs-ipa' else package} went from {version} to {now}"
    for which, record in (("run", old), ("rerun", new)):
        if "workers" in record.source:
            yield f"in the {which}, {record.source['workers']}"
    if old.source.get("model_sha256") != new.source.get("model_sha256"):
        yield "the run's model.yaml was edited"
    data: Mapping[str, str] = old.source.get("data_sha256", {})
    for file, digest in data.items():
        if digest not in new.source["data_sha256"].values():
            yield f"the data file {file} changed"
    for key, value in old.parameters.items():
        is_telling = old.kind == "job" and key not in MACHINE_SETTINGS and str(value) not in data
        if is_telling and (now := new.parameters.get(key)) != value:
            yield f"{key} went from {value} to {now} in config.yaml"
