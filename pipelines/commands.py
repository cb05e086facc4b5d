"""What the commands do, apart from the terminal."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from shs.errors import InputError, RunError
from shs.pipelines.config.groups import OWN_CONFIGS, find_option
from shs.pipelines.config.overrides import Override, parse_argument
from shs.pipelines.config.plan import MACHINE_SETTINGS, Plan, text_keys
from shs.pipelines.config.planner import Planner
from shs.pipelines.config.sweep import plan_sweep
from shs.pipelines.jobs.protocol import Result
from shs.pipelines.runs.folder import RunFolder
from shs.pipelines.runs.provenance import version_of
from shs.pipelines.runs.reproduce import rerun
from shs.pipelines.runs.session import Ending, Session
from shs.pipelines.runs.stored import Work, record_of, restore, store
from shs.pipelines.runs.sweeps import run_work
from shs.pipelines.studies.definition import read_pipeline
from shs.pipelines.studies.planning import Study
from shs.pipelines.studies.running import restore_study, run_study
from shs.pipelines.tracking.link import Tracker


def config_folders(named: Sequence[Path]) -> list[Path]:
    """The folders given with --config-dir, then conf/ in the current folder."""
    for folder in named:
        if not folder.expanduser().is_dir():
            raise InputError(f"--config-dir {folder}: there is no such folder.")
    return [*(folder.expanduser() for folder in named), OWN_CONFIGS]


def plan_job(
    command: str, arguments: Sequence[str], *, sweep: bool, config_dirs: Sequence[Path], config_name: str | None = None
) -> Work:
    folders, texts = config_folders(config_dirs), text_keys(command)
    parsed = [parse_argument(each, sweep=sweep, text_keys=texts, config_dirs=folders) for each in arguments]
    planner = Planner(folders, primary=config_name, sweep=sweep)
    if sweep:
        return plan_sweep(planner, command, parsed)
    return planner.plan(command, [each for each in parsed if isinstance(each, Override)])


def composed_config(
    command: str, arguments: Sequence[str], config_dirs: Sequence[Path], config_name: str | None, *, resolve: bool
) -> dict[str, Any]:
    parsed = [parse_argument(each, text_keys=text_keys(command)) for each in arguments]
    planner = Planner(config_folders(config_dirs), primary=config_name)
    return planner.job_config(command, [each for each in parsed if isinstance(each, Override)], resolve=resolve)


def resolved_config(work: Work) -> dict[str, Any]:
    if isinstance(work, Plan):
        return work.config()
    return {
        point.label: point.plan.config() if isinstance(point.plan, Plan) else {"error": point.plan.message}
        for point in work.points
    }


def run_job(work: Work, session: Session) -> Ending:
    folder = store(work, session.out)
    return session.conduct(folder, lambda: run_work(work, folder, session))


def plan_pipeline(name: str, arguments: Sequence[str], config_dirs: Sequence[Path]) -> Study:
    folders = config_folders(config_dirs)
    file = find_option("pipeline", name, folders)
    # A pipeline in a conf/pipeline/ folder starts its paths where the command runs; any other file, beside itself.
    base = file.parent if Path(name).expanduser() == file else Path()
    return Study(read_pipeline(file), base, arguments, [*folders, base / OWN_CONFIGS])


def resume_run(name: Path, arguments: Sequence[str], session: Session) -> Ending:
    folder, machine = RunFolder.open(name), _machine_overrides("resume", arguments)
    record = folder.record()
    if record.status == "finished":
        session.listener.note(f"{folder.path} had already finished.")
        return folder.result(), record.exit_status or 0
    if record.kind == "pipeline":
        session.out = folder.path
        return run_study(restore_study(folder, arguments), session)
    work = restore(folder, machine)
    _check_unchanged(work, folder)
    return session.conduct(folder, lambda: run_work(work, folder, session))


def _check_unchanged(work: Work, folder: RunFolder) -> None:
    record = folder.record()
    if record_of(work, version_of(record.source)).fingerprint != record.fingerprint:
        raise InputError(
            f"{folder.path} cannot be resumed: its data or its config has changed since it began. Start it again."
        )


def rerun_run(name: Path, arguments: Sequence[str], session: Session) -> Ending:
    return rerun(RunFolder.open(name), _machine_overrides("rerun", arguments), session)


def track_run(name: Path, note: Callable[[str], None]) -> Result:
    folder = RunFolder.open(name)
    if problem := Tracker(folder.path, note).finish():
        raise RunError(f"MLflow did not get this run: {problem}", "not_tracked")
    return {"output_dir": str(folder.path), "run_id": folder.tracking().get("run_id")}


def _machine_overrides(command: str, arguments: Sequence[str]) -> list[Override]:
    overrides = [parse_argument(argument, text_keys=["cluster"]) for argument in arguments]
    for override in overrides:
        if isinstance(override, Override) and override.key not in MACHINE_SETTINGS:
            raise override.refusal(f"{command} keeps the run's settings. Only workers= and cluster= can be given.")
    return [override for override in overrides if isinstance(override, Override)]
