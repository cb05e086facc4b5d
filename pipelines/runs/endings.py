"""How any run ends: its files are written, and its record is closed."""

import time
import traceback
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from shs.errors import InputError, RunError, ShsError
from shs.pipelines.files import plain, write_bytes, write_csv, write_json, write_text
from shs.pipelines.jobs.protocol import Outcome, Plot, Result
from shs.pipelines.runs.folder import RESULT, RunFolder
from shs.pipelines.runs.session import Ending, Session

FAILURES = (1, 2)


def explain(error: Exception, folder: RunFolder | None = None) -> ShsError:
    """Any exception as a message for the user. The traceback of a fault in shs goes to the run folder."""
    if isinstance(error, ShsError):
        return error
    if isinstance(error, MemoryError):
        return RunError("the run ran out of memory. Ask for fewer paths or a shorter horizon.", "out_of_memory")
    if isinstance(error, OSError):
        return RunError(f"{error.filename or 'input or output failed'}: {error.strerror or error}.", "system_error")
    details = "".join(traceback.format_exception(error))
    if folder:
        with suppress(OSError):
            write_text(folder.path / "error.log", details)
            details = f"The details are in {folder.path / 'error.log'}."
    return RunError(f"a fault in shs itself: {type(error).__name__}: {str(error)[:300]}\n{details}", "internal_error")


def failure(error: ShsError) -> Outcome:
    status = 2 if isinstance(error, InputError) else 1
    return Outcome({"error": {"code": error.code, "message": error.message}}, status=status, tags={"error": error.code})


def conclude(folder: RunFolder, session: Session, header: Mapping[str, Any], outcome: Outcome) -> Ending:
    """Save the result, show it, and only then draw. A file that cannot be written does not cost the result."""
    result: Result = folder.located(plain({**header, "warnings": outcome.warnings, **outcome.result}))
    try:
        write_json(folder.path / RESULT, result)
        for name, rows in outcome.tables.items():
            write_csv(folder.path / f"{name}.csv", rows)
        for name, text in outcome.texts.items():
            write_text(folder.path / name, text)
    except OSError as error:
        _warn(result, "not_saved", f"the result could not be saved in {folder.path}: {error.strerror}.")
    if folder == session.root:
        session.listener.result(result)
    for name, plot in outcome.plots.items():
        _draw(folder, name, plot, result)
    with suppress(OSError, InputError):  # A run that is not saved is not marked finished, and so is never reused.
        write_json(folder.path / RESULT, result)
        folder.update(
            status="failed" if outcome.status in FAILURES else "finished",
            exit_status=outcome.status,
            ended=time.time(),
            metrics=plain(outcome.metrics),
            tags=folder.record().tags | dict(outcome.tags),
        )
    return result, outcome.status


def _draw(folder: RunFolder, name: str, plot: Plot, result: Result) -> None:
    from shs.pipelines.plots.style import to_png

    try:
        write_bytes(folder.path / f"{name}.png", to_png(plot))
    except Exception as error:
        _warn(result, "not_drawn", f"{name}.png could not be drawn: {explain(error, folder)}")


def _warn(result: Result, code: str, message: str) -> None:
    result["warnings"].append({"code": code, "message": message})
