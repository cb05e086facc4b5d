"""Results on stdout, and everything else on stderr. No text is read as markup."""

import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from shs.cli.progress import ProgressDisplay
from shs.errors import RunError, ShsError
from shs.pipelines.jobs.protocol import Result
from shs.pipelines.jobs.summary import Block, Table, Text

_STYLES = {"good": "green", "bad": "red", "caution": "yellow", "quiet": "dim", "heading": "bold"}
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_WIDTH_IN_A_PIPE = 200


class Terminal:
    """The command line's `Listener`."""

    def __init__(self, as_json: bool = False, *, show_early: bool = True) -> None:
        self._as_json = as_json
        self._show_early = show_early
        self._shown: Result | None = None
        self._warned: list[Mapping[str, str]] = []
        self._unwritten: RunError | None = None
        self._display = ProgressDisplay()

    def progress(self, task: str, done: float, total: float, unit: str) -> None:
        self._display.update(_printable(task), done, total, unit)

    def task_ended(self, task: str) -> None:
        self._display.remove(_printable(task))

    def note(self, text: str) -> None:
        with suppress(OSError):
            print(_printable(text), file=sys.stderr, flush=True)

    def close(self) -> None:
        self._display.close()

    def result(self, result: Result) -> None:
        self.close()
        if self._show_early and not self._as_json:
            with self._deferring_failure():
                self._show(result)

    def finish(self, result: Result) -> None:
        """Show what has not been shown yet, and where the files are."""
        self.close()
        with self._deferring_failure():
            if self._as_json:
                self._warn(result)
                self.json(result)
            else:
                self._warn(result) if self._shown else self._show(result)
                self._show_places(result)
        if "error" in result:
            self._complain("error", result["error"], "red")
        if self._unwritten:
            self._warn(result)
            is_saved = all(warning["code"] != "not_saved" for warning in self._warned)
            place = f" The result is saved in {_near(result['output_dir'])}." * is_saved
            raise RunError(self._unwritten.message + place, self._unwritten.code)

    def refuse(self, error: ShsError) -> None:
        self.close()
        problem = {"code": error.code, "message": error.message}
        self._complain("error", problem, "red")
        if self._as_json:
            with suppress(RunError):
                self.json({"error": problem})

    def json(self, value: Any) -> None:
        _write(json.dumps(value, indent=2) + "\n")

    def blocks(self, blocks: Iterable[Block]) -> None:
        from rich.console import Console

        console = Console(width=None if sys.stdout.isatty() else _WIDTH_IN_A_PIPE, highlight=False)
        with _writing(), console.capture() as captured:  # It ends with a flush.
            for block in blocks:
                if isinstance(block, Table):
                    console.print(_rich_table(block))
                else:
                    console.print(_rich_text(block), soft_wrap=block.tone == "code" or not console.is_terminal)
        _write(re.sub(r" +\n", "\n", captured.get()))

    @contextmanager
    def _deferring_failure(self) -> Iterator[None]:
        """Output that cannot be written must not cost the run its files. `finish` reports it."""
        try:
            yield
        except RunError as error:
            self._unwritten = error

    def _show(self, result: Result) -> None:
        from shs.pipelines.presentation import caption, summarize

        self._shown = result
        if blocks := summarize(result):
            self.blocks([Text(caption(result), "heading"), *blocks])
        self._warn(result)

    def _show_places(self, result: Result) -> None:
        lines = []
        if (rerun := result.get("rerun")) and rerun["identical"]:
            lines.append(Text(f"Every number is the same as in {_near(rerun['of'])}.", "good"))
        elif rerun:
            lines += [Text(f"Differs: {difference}", "bad") for difference in rerun["differences"]]
        folder = Path(result["output_dir"])
        main_files = [*folder.glob("report.html"), *folder.glob("sweep.csv"), *sorted(folder.glob("*.png"))]
        names = f" ({', '.join(file.name for file in main_files)})" if main_files else ""
        lines.append(Text(f"Saved in {_near(folder)}{names}", "quiet"))
        if result.get("run_id"):
            lines.append(Text(f"MLflow run {result['run_id']}: browse it with `shs ui`", "quiet"))
        self.blocks(lines)

    def _warn(self, result: Result) -> None:
        for warning in result.get("warnings", []):
            if warning not in self._warned:
                self._warned.append(warning)
                self._complain("warning", warning, "yellow")

    def _complain(self, kind: str, problem: Mapping[str, str], color: str) -> None:
        import typer

        code = "" if problem["code"] == "bad_input" else f" ({problem['code']})"
        with suppress(OSError):  # The exit status is then all that can tell.
            typer.echo(typer.style(f"{kind}{code}: ", fg=color, bold=True) + _printable(problem["message"]), err=True)


def _write(text: str) -> None:
    with _writing():
        print(text, end="", flush=True)


@contextmanager
def _writing() -> Iterator[None]:
    """A reader that leaves early, as `head` does, is no failure."""
    try:
        yield
    except OSError as error:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise RunError(f"cannot write to standard output: {error.strerror}.", "system_error") from None


def _near(path: str | Path) -> Path:
    return Path(path).relative_to(Path.cwd()) if Path(path).is_relative_to(Path.cwd()) else Path(path)


def _printable(text: str) -> str:
    return _CONTROL.sub("\ufffd", text)


def _rich_text(text: str | Text) -> Any:
    from rich.text import Text as RichText

    text = Text(text) if isinstance(text, str) else text
    return RichText(_printable(text.text), style=_STYLES.get(text.tone, ""))


def _rich_table(table: Table) -> Any:
    from rich import box
    from rich.console import Group
    from rich.table import Table as RichTable

    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in table.columns:
        shown.add_column(_rich_text(column), overflow="fold")
    for row in table.rows:
        shown.add_row(*map(_rich_text, row))
    return Group("", _rich_text(Text(table.title, "heading")), shown, "")
