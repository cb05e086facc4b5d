"""The commands that run one job, or a sweep of it."""

from collections.abc import Callable
from typing import Annotated

import typer

from shs.cli.help import JOBS, JobHelp
from shs.cli.options import AsJson, ConfigDirs, Multirun, NoTrack, Out, Overrides, ShowConfig, carry_out, print_config
from shs.cli.terminal import Terminal


def add_commands(app: typer.Typer) -> None:
    for name, (purpose, _) in JOBS.items():
        app.command(name, cls=JobHelp, help=purpose)(describe if name == "describe" else _job_command(name))


def _job_command(name: str) -> Callable[..., int]:
    def command(
        overrides: Overrides = None,
        multirun: Multirun = False,
        as_json: AsJson = False,
        out: Out = None,
        no_track: NoTrack = False,
        config_dirs: ConfigDirs = None,
        show_config: ShowConfig = False,
    ) -> int:
        from shs.pipelines.commands import plan_job, resolved_config, run_job

        work = plan_job(name, overrides or [], sweep=multirun, config_dirs=config_dirs or [])
        if show_config:
            return print_config(resolved_config(work), as_json)
        return carry_out(lambda session: run_job(work, session), Terminal(as_json), out, no_track)

    return command


def describe(
    overrides: Overrides = None,
    source: Annotated[bool, typer.Option("--source", help="Show the generated kernel.")] = False,
    as_json: AsJson = False,
    out: Out = None,
    no_track: Annotated[bool, typer.Option("--no-track", hidden=True)] = False,
    config_dirs: ConfigDirs = None,
    show_config: ShowConfig = False,
) -> int:
    """A description is no experiment, so it never goes to MLflow."""
    arguments = [*(overrides or []), *["source=true"] * source]
    return _job_command("describe")(arguments, False, as_json, out, True, config_dirs, show_config)
