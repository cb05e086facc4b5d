"""The `shs` command."""

import gc
import io
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from shs.cli import jobs, models, runs
from shs.cli.help import MainHelp
from shs.cli.interrupts import run_and_exit
from shs.cli.terminal import Terminal
from shs.errors import InputError

_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # At the usual 700, a tenth of a short run goes on scanning fresh imports.

app = typer.Typer(
    cls=MainHelp,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for module in (jobs, runs, models):
    module.add_commands(app)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"shs {version('shs-ipa')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Gradients and optima of stochastic hybrid systems, by infinitesimal perturbation analysis (IPA)."""


def invoke(arguments: Sequence[str]) -> int:
    """Run a command and return its exit status. Every failure becomes a message."""
    terminal = Terminal(as_json="--json" in arguments)
    try:
        status = typer.main.get_command(app).main(list(arguments) or ["--help"], "shs", standalone_mode=False)
    except typer.TyperException as error:
        command = getattr(getattr(error, "ctx", None), "command_path", "shs")
        message = error.format_message() if hasattr(error, "format_message") else str(error)
        terminal.refuse(InputError(f"{message} See `{command} --help`."))
        return 2
    except Exception as error:
        from shs.pipelines.runs.endings import explain

        terminal.refuse(explain(error))
        return 2 if isinstance(error, InputError) else 1
    return int(status)


def main() -> NoReturn:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    run_and_exit(lambda: invoke(sys.argv[1:]))
