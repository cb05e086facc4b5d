"""The commands that find a model to start from."""

from pathlib import Path
from typing import Annotated

import typer

from shs.cli.options import AsJson
from shs.cli.terminal import Terminal
from shs.errors import InputError, suggestion
from shs.pipelines.config.groups import BUILTIN
from shs.pipelines.jobs.summary import Table, Text


def add_commands(app: typer.Typer) -> None:
    app.command()(models)
    app.command()(new)


def models(as_json: AsJson = False) -> int:
    """List the built-in models."""
    from shs.model import builtin_models, load_model

    found = {name: load_model(name) for name in builtin_models()}
    if as_json:
        listed = [
            {"name": name, "description": model.description, "theta": model.theta, "file": str(model.file)}
            for name, model in found.items()
        ]
        Terminal().json({"models": listed})
        return 0
    rows = [
        [name, _parameters(list(model.theta)), " ".join(model.description.split())] for name, model in found.items()
    ]
    hint = Text("Look at one with `shs describe model=NAME`, or copy it with `shs new FILE --from NAME`.", "quiet")
    Terminal().blocks([Table("Built-in models", ["model", "parameters", "description"], rows), hint])
    return 0


def _parameters(names: list[str]) -> str:
    return ", ".join(names if len(names) <= 3 else [names[0], "...", names[-1]])


def new(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")] = Path("my_model.yaml"),
    original: Annotated[str | None, typer.Option("--from", metavar="MODEL", help="Copy a built-in model.")] = None,
    as_json: AsJson = False,
) -> int:
    """Write a commented model to start from."""
    from shs.model import builtin_models

    builtin = builtin_models()
    if original is not None and original not in builtin:
        raise InputError(f"--from {original}: there is no such built-in model.{suggestion(original, builtin)}")
    text = (builtin[original] if original else BUILTIN / "starter.yaml").read_text(encoding="utf-8")
    file = file if file.suffix or file.is_dir() else file.with_suffix(".yaml")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as stream:
            # With no `name`, the copy takes its file's, and so gets an MLflow experiment of its own.
            stream.writelines(line for line in text.splitlines(keepends=True) if not line.startswith("name:"))
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}. Choose another name.") from None
    Terminal().json({"file": str(file)}) if as_json else typer.echo(f"Wrote {file}. Try: shs simulate model={file}")
    return 0
