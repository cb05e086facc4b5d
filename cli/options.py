"""What the commands have in common: their flags, and how one that makes a run is carried out."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shs.cli.completion import complete_config_name, complete_override
from shs.cli.interrupts import on_interrupt
from shs.cli.terminal import Terminal
from shs.errors import RunError

if TYPE_CHECKING:
    from shs.pipelines.runs.session import Ending, Session

Overrides = Annotated[list[str] | None, typer.Argument(metavar="KEY=VALUE", help="Hydra overrides.")]
JobOverrides = Annotated[
    list[str] | None, typer.Argument(metavar="KEY=VALUE", help="Hydra overrides.", autocompletion=complete_override)
]
RunName = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder, or its name under outputs/.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else, on stdout.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The run folder. Default: a new one under outputs/.")]
NoTrack = Annotated[bool, typer.Option("--no-track", help="Do not log to MLflow.")]
Multirun = Annotated[bool, typer.Option("--multirun", "-m", help="Sweep over values such as 1,2,4 or range(1,9).")]
ShowConfig = Annotated[bool, typer.Option("--show-config", help="Print the resolved config, and run nothing.")]
ConfigDirs = Annotated[
    list[Path] | None, typer.Option("--config-dir", "-cd", metavar="DIR", help="A folder with configs of your own.")
]
ConfigName = Annotated[
    str | None,
    typer.Option(
        "--config-name", "-cn", metavar="NAME", help="Your own primary config.", autocompletion=complete_config_name
    ),
]
Cfg = Annotated[
    str | None, typer.Option("--cfg", "-c", metavar="job", help="Print the composed config, as Hydra does.")
]
Resolve = Annotated[bool, typer.Option("--resolve", help="With --cfg job, work out each ${...}.")]


def carry_out(work: "Callable[[Session], Ending]", terminal: Terminal, out: Path | None, no_track: bool) -> int:
    from shs.pipelines.runs.session import Session

    session = Session(terminal, out=out, track=not no_track)
    with on_interrupt(functools.partial(_report_interruption, session, terminal)):
        try:
            result, status = work(session)
        finally:
            terminal.close()
    terminal.finish(result)
    return status


def _report_interruption(session: "Session", terminal: Terminal) -> None:
    session.interrupt()
    remedy = f" Continue with: shs resume {session.root.path}" if session.root else ""
    terminal.refuse(RunError(f"stopped on request.{remedy}", "interrupted"))


def print_config(config: dict[str, object], as_json: bool) -> int:
    from shs.pipelines.config.documents import to_yaml

    Terminal().json(config) if as_json else typer.echo(to_yaml(config), nl=False)
    return 0
