"""Running a pipeline's steps in order."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from shs.errors import Caveat, InputError
from shs.pipelines.files import write_text
from shs.pipelines.jobs.protocol import Outcome, Result
from shs.pipelines.presentation import state_of
from shs.pipelines.runs.endings import FAILURES, conclude
from shs.pipelines.runs.folder import RECORD, Record, RunFolder
from shs.pipelines.runs.provenance import versions
from shs.pipelines.runs.session import Ending, Session, start
from shs.pipelines.runs.sweeps import run_work, total_timing
from shs.pipelines.studies.definition import Step, read_pipeline
from shs.pipelines.studies.expectations import check_expectations
from shs.pipelines.studies.planning import Study
from shs.pipelines.studies.report import render_report
from shs.pipelines.studies.reuse import step_folder

PIPELINE, REPORT = "pipeline.yaml", "report.html"


def run_study(study: Study, session: Session, *, fresh: bool = False) -> Ending:
    """An `--out` folder that holds an earlier run of this pipeline is continued."""
    study.check()
    pipeline = study.pipeline
    source = {
        "base": str(study.base.absolute()),
        "arguments": list(study.arguments),
        "config_dirs": [str(folder.absolute()) for folder in study.config_dirs],
        "versions": versions(),
    }
    name = " ".join(["run", pipeline.name, *study.arguments])
    record = Record("pipeline", "run", name, pipeline.name, source=source, parameters={"pipeline": pipeline.name})
    folder = _earlier_run(session.out, record) or RunFolder.create(record, session.out)

    def work() -> Ending:
        write_text(folder.path / PIPELINE, pipeline.text)
        folder.update(source=source, children=[])
        return _run_steps(study, folder, session, fresh)

    return session.conduct(folder, work)


def _earlier_run(out: Path | None, record: Record) -> RunFolder | None:
    if out and (out / RECORD).is_file() and (out / RECORD).stat().st_size:
        found = (folder := RunFolder.open(out)).record()
        if (found.command, found.subject) == (record.command, record.subject):
            return folder
    return None


def restore_study(folder: RunFolder, arguments: Sequence[str]) -> Study:
    record = folder.record()
    if record.command != "run":
        raise InputError(f"{folder.path} is the rerun of a pipeline, which cannot be resumed. Start it again.")
    source = record.source
    pipeline = read_pipeline(folder.path / PIPELINE, record.subject)
    return Study(
        pipeline, Path(source["base"]), [*source["arguments"], *arguments], [*map(Path, source["config_dirs"])]
    )


def _run_steps(study: Study, folder: RunFolder, session: Session, fresh: bool) -> Ending:
    start(folder)
    steps, task = study.pipeline.steps, folder.record().name
    results: dict[str, Result] = {}
    for step in steps:
        session.listener.progress(task, len(results), len(steps), "steps")
        results[step.name] = entry = _run_step(study, step, results, folder, session, fresh)
        session.listener.note(f"{step.name}: {state_of(entry)}")
        if entry["exit_status"] in FAILURES or entry.get("verdict") in step.stop_if:
            break
    session.listener.task_ended(task)
    outcome = _outcome(study, list(results.values()), folder)
    report = render_report(study.pipeline, folder.located(dict(outcome.result)), folder)
    return conclude(folder, session, {"command": "run"}, dataclasses.replace(outcome, texts={REPORT: report}))


def _run_step(
    study: Study, step: Step, results: dict[str, Result], parent: RunFolder, session: Session, fresh: bool
) -> Result:
    entry: Result = {"step": step.name, "title": step.title, "command": step.command, "reused": False, "warnings": []}
    try:
        work = study.plan(step, results)
        folder = step_folder(step.name, work, parent, fresh=fresh)
        parent.update(children=[*parent.record().children, folder.path.name])
        if (record := folder.record()).status == "finished":
            entry |= folder.result() | {"reused": True, "exit_status": record.exit_status}
        else:
            with folder.locked():
                result, status = run_work(work, folder, session)
            entry |= result | {"exit_status": status}
        if "error" not in entry:
            entry["expectations"] = check_expectations(step, entry, results)
    except InputError as error:
        entry |= {"error": {"code": error.code, "message": error.message}, "exit_status": 2}
    return entry


def _outcome(study: Study, entries: Sequence[Result], folder: RunFolder) -> Outcome:
    last, skipped = entries[-1], [step.name for step in study.pipeline.steps[len(entries) :]]
    missed = [
        f"{e['step']}: {each['quantity']}" for e in entries for each in e.get("expectations", []) if not each["met"]
    ]
    result: Result = {"pipeline": study.pipeline.name, "steps": entries, "skipped": skipped}
    result |= {"report": str(folder.path / REPORT), "timing": total_timing([e for e in entries if not e["reused"]])}
    status, tags = 0, {}
    if "error" in last:
        status = last["exit_status"]
        result["error"] = last["error"] | {"message": f"step '{last['step']}' failed: {last['error']['message']}"}
    elif last.get("verdict") in study.pipeline.steps[len(entries) - 1].stop_if:
        status, tags = last["exit_status"], {"verdict": last["verdict"]}
        result |= {"verdict": last["verdict"], "stopped_by": last["step"]}
    elif missed:
        status = 1
        result["error"] = {"code": "expectation_missed", "message": f"not as expected: {', '.join(missed)}."}
    warnings = [
        Caveat(each["code"], f"step '{e['step']}': {each['message']}") for e in entries for each in e["warnings"]
    ]
    return Outcome(result, warnings, status=status, metrics={"steps": len(entries)}, tags=tags)
