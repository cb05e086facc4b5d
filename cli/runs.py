"""The commands that run pipelines, and that work on earlier runs."""

import os
import sys
from typing import Annotated

import typer

from shs.cli.completion import complete_pipeline
from shs.cli.help import PipelineHelp
from shs.cli.interrupts import on_interrupt
from shs.cli.options import AsJson, ConfigDirs, NoTrack, Out, Overrides, RunName, ShowConfig, carry_out, print_config
from shs.cli.terminal import Terminal

PipelineName = Annotated[
    str,
    typer.Argument(
        metavar="PIPELINE", help="A pipeline's name, or the path of its file.", autocompletion=complete_pipeline
    ),
]
MachineSettings = Annotated[list[str] | None, typer.Argument(metavar="KEY=VALUE", help="workers=N or cluster=ADDRESS.")]


def add_commands(app: typer.Typer) -> None:
    app.command(cls=PipelineHelp)(run)
    for command in (resume, rerun, track, ui):
        app.command()(command)


def run(
    pipeline: PipelineName,
    overrides: Overrides = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Repeat the steps that earlier runs have finished.")] = False,
    as_json: AsJson = False,
    out: Out = None,
    no_track: NoTrack = False,
    config_dirs: ConfigDirs = None,
    show_config: ShowConfig = False,
) -> int:
    """Run a study of several steps, and write its report.

    KEY=VALUE applies to every step that takes the key, and STEP.KEY=VALUE to one step.
    """
    from shs.pipelines.commands import plan_pipeline, resolved_config
    from shs.pipelines.studies.running import run_study

    study = plan_pipeline(pipeline, overrides or [], config_dirs or [])
    if show_config:
        known = {name: resolved_config(work) for name, work in study.check().items()}
        waiting = {step.name: f"depends on {', '.join(sorted(step.needs()))}" for step in study.pipeline.steps}
        return print_config({**waiting, **known}, as_json)
    return carry_out(lambda session: run_study(study, session, fresh=fresh), Terminal(as_json), out, no_track)


def resume(run: RunName, overrides: MachineSettings = None, as_json: AsJson = False, no_track: NoTrack = False) -> int:
    """Continue an interrupted run, sweep or pipeline."""
    from shs.pipelines.commands import resume_run

    return carry_out(lambda session: resume_run(run, overrides or [], session), Terminal(as_json), None, no_track)


def rerun(
    run: RunName, overrides: MachineSettings = None, as_json: AsJson = False, out: Out = None, no_track: NoTrack = False
) -> int:
    """Repeat a run from its folder, and compare every number."""
    from shs.pipelines.commands import rerun_run

    return carry_out(lambda session: rerun_run(run, overrides or [], session), Terminal(as_json), out, no_track)


def track(run: RunName, as_json: AsJson = False) -> int:
    """Log an earlier run to MLflow, from its folder."""
    from shs.pipelines.commands import track_run

    result = track_run(run, Terminal().note)
    Terminal().json(result) if as_json else typer.echo(f"MLflow run {result['run_id']}: browse it with `shs ui`")
    return 0


def ui(
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="Default: 5000, or any free port.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> int:
    """Browse the runs in MLflow, on 127.0.0.1."""
    from shs.pipelines.tracking.ui import Server, remote_address

    if address := remote_address():
        _announce(f"MLFLOW_TRACKING_URI names a server. Its pages are at {address}", address, no_browser)
        return 0
    typer.echo("Starting MLflow...", err=True)
    server = Server(port, Terminal().note)
    with on_interrupt(server.stop):
        page = server.first_page()
        advice = "If an experiment looks empty, choose 'Model training' at the top left. Ctrl-C stops the server."
        _announce(f"The newest runs are at {page}\n{advice}", page, no_browser)
        server.wait()
    return 0


def _announce(message: str, address: str, no_browser: bool) -> None:
    typer.echo(message)
    has_screen = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if not no_browser and has_screen and sys.stdout.isatty():
        import webbrowser

        webbrowser.open(address)
