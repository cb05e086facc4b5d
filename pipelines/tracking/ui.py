"""MLflow's web pages on the store, for this machine alone."""

import http.client
import json
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

from shs.errors import InputError, RunError
from shs.pipelines.tracking.link import mlflow_environment, tracking_uri
from shs.pipelines.tracking.moves import artifact_root
from shs.pipelines.tracking.store import prepare_store, sqlite_file

HOST = "127.0.0.1"
USUAL_PORT = 5000
START_SECONDS = 180
_WITHOUT_EXTRAS = {
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_ENABLE_AI_GATEWAY": "false",
    "MLFLOW_MODEL_CATALOG_URI": "",
}


def remote_address() -> str | None:
    """A tracking server has pages of its own."""
    return tracking_uri() if tracking_uri().startswith(("http://", "https://")) else None


class Server:
    def __init__(self, port: int | None, note: Callable[[str], None]) -> None:
        prepare_store(tracking_uri(), note)
        self._port = _free_port(port)
        self.address = f"http://{HOST}:{self._port}"
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the server
        options = ["--backend-store-uri", tracking_uri(), "--host", HOST, "--port", str(self._port), "--workers", "1"]
        if file := sqlite_file(tracking_uri()):  # or runs could not be logged to an experiment made in the browser
            options += ["--default-artifact-root", artifact_root(file)]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "mlflow", "server", *options],
            env=_WITHOUT_EXTRAS | mlflow_environment(),
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
        )

    def first_page(self) -> str:
        """Wait for the server. MLflow's home page leads to its GenAI views, so go straight to the newest runs."""
        deadline = time.monotonic() + START_SECONDS
        while self._process.poll() is None and time.monotonic() < deadline:
            with suppress(OSError, ValueError):
                return f"{self.address}/#/experiments/{self._newest_experiment()}/runs?workflowType=machine_learning"
            time.sleep(0.25)
        self.stop()
        raise self._failure()

    def _newest_experiment(self) -> str:
        experiments = [each["experiment_id"] for each in self._search("experiments", max_results=1000)]
        runs = self._search("runs", experiment_ids=experiments, max_results=1, order_by=["start_time DESC"])
        return str(runs[0]["info"]["experiment_id"]) if runs else "0"

    def _search(self, kind: str, **query: Any) -> list[Any]:
        with closing(http.client.HTTPConnection(HOST, self._port, timeout=30)) as connection:
            headers = {"Content-Type": "application/json"}
            connection.request("POST", f"/api/2.0/mlflow/{kind}/search", json.dumps(query), headers)
            return list(json.load(connection.getresponse()).get(kind, []))

    def wait(self) -> None:
        if self._process.wait() > 0:
            raise self._failure()

    def stop(self) -> None:
        self._process.terminate()

    def _failure(self) -> RunError:
        self._log.seek(0)
        last_lines = self._log.read().decode(errors="replace").strip().splitlines()[-3:]
        return RunError(f"MLflow's server stopped: {' '.join(last_lines)}", "ui_failed")


def _free_port(wanted: int | None) -> int:
    """The port asked for. Otherwise MLflow's usual one, or any if that is taken."""
    for port in (USUAL_PORT, 0) if wanted is None else (wanted,):
        with suppress(OSError), socket.create_server((HOST, port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"--port {wanted}: this port is in use, or not allowed. Choose another.")
