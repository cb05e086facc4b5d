"""The commands that run one job, or a sweep of it."""

from collections.abc import Callable
from typing import Annotated

import typer

from shs.cli.help import JOBS, JobHelp
from shs.cli.options import (
    AsJson,
    Cfg,
    ConfigDirs,
    ConfigName,
    JobOverrides,
    Multirun,
    NoTrack,
    Out,
    Resolve,
    ShowConfig,
    carry_out,
    print_config,
)
from shs.cli.terminal import Terminal
from shs.errors import InputError


def add_commands(app: typer.Typer) -> None:
    for name, (purpose, _) in JOBS.items():
        app.command(name, cls=JobHelp, help=purpose)(describe if name == "describe" else _job_command(name))


def _job_command(name: str) -> Callable[..., int]:
    def command(
        overrides: JobOverrides = None,
        multirun: Multirun = False,
        as_json: AsJson = False,
        out: Out = None,
        no_track: NoTrack = False,
        config_name: ConfigName = None,
        config_dirs: ConfigDirs = None,
        show_config: ShowConfig = False,
        cfg: Cfg = None,
        resolve: Resolve = False,
    ) -> int:
        from shs.pipelines.commands import composed_config, config_folders, plan_job, resolved_config, run_job
        from shs.pipelines.config.groups import unchosen_primary

        terminal, arguments, folders = Terminal(as_json), overrides or [], config_dirs or []
        _check_cfg(cfg, resolve, multirun)
        if config_name is None and (file := unchosen_primary(config_folders(folders))):
            terminal.note(f"hint: {file} is not used. Choose it with --config-name {file.stem}.")
        if cfg:
            return print_config(composed_config(name, arguments, folders, config_name, resolve=resolve), as_json)
        work = plan_job(name, arguments, sweep=multirun, config_dirs=folders, config_name=config_name)
        if show_config:
            return print_config(resolved_config(work), as_json)
        return carry_out(lambda session: run_job(work, session), terminal, out or work.out, no_track)

    return command


def _check_cfg(cfg: str | None, resolve: bool, multirun: bool) -> None:
    if cfg not in (None, "job"):
        raise InputError(f"--cfg {cfg}: shs shows only the job's config. Use --cfg job.")
    if resolve and not cfg:
        raise InputError("--resolve goes with --cfg job.")
    if cfg and multirun:
        raise InputError("--cfg job shows one config. For each point of a sweep, use --show-config.")


def describe(
    overrides: JobOverrides = None,
    source: Annotated[bool, typer.Option("--source", help="Show the generated kernel.")] = False,
    as_json: AsJson = False,
    out: Out = None,
    no_track: Annotated[bool, typer.Option("--no-track", hidden=True)] = False,
    config_name: ConfigName = None,
    config_dirs: ConfigDirs = None,
    show_config: ShowConfig = False,
    cfg: Cfg = None,
    resolve: Resolve = False,
) -> int:
    """A description is no experiment, so it never goes to MLflow."""
    arguments = [*(overrides or []), *["source=true"] * source]
    command = _job_command("describe")
    return command(arguments, False, as_json, out, True, config_name, config_dirs, show_config, cfg, resolve)
