"""The command's end of the tracking process, and the store's address. Nothing here imports MLflow."""

import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

from shs.pipelines.runs.folder import OUTPUTS

STORE = OUTPUTS / "mlflow.db"
NOTE = "note: "
"""Starts a line of the tracking process that tells of no failure."""
PATIENCE_SECONDS = 10.0


def sqlite_uri(file: Path) -> str:
    return "sqlite:///" + "".join(quote(letter) if letter in "%?#" else letter for letter in file.absolute().as_posix())


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or sqlite_uri(STORE)


def patience() -> float:
    """The seconds for which the store may keep us waiting."""
    return float(os.environ.get("MLFLOW_HTTP_REQUEST_TIMEOUT", PATIENCE_SECONDS))


def mlflow_environment() -> dict[str, str]:
    """No telemetry and no long retries, unless the user has asked for them."""
    defaults = {
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "MLFLOW_ALLOW_FILE_STORE": "true",  # used only if MLFLOW_TRACKING_URI names a folder
        "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
        "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "0",
    }
    return defaults | dict(os.environ)


class Tracker:
    """Follows a run folder until its input closes, which also happens if this process is killed."""

    def __init__(self, folder: Path, note: Callable[[str], None]) -> None:
        self._note = note
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "shs.pipelines.tracking.follower", str(folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=mlflow_environment() | {"PYTHONIOENCODING": "utf-8:replace"},
            # Ctrl-C must not reach it: it has the interruption to report. The second setting is for Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def finish(self) -> str | None:
        """Wait until the store has everything, or say why it does not."""
        output, _ = self._process.communicate()
        lines = []
        for line in output.decode(errors="replace").strip().splitlines():
            self._note(line.removeprefix(NOTE)) if line.startswith(NOTE) else lines.append(line)
        if self._process.returncode == 0:
            return None
        return lines[-1] if lines else f"the tracking process ended with status {self._process.returncode}."

    def leave(self) -> None:
        """Let the process end by itself."""
        for pipe in (self._process.stdin, self._process.stdout):
            if pipe:
                pipe.close()
