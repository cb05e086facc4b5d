import io
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import pytest

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ.pop("MLFLOW_TRACKING_URI", None)
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell starts background jobs with Ctrl-C ignored


@dataclass
class Done:
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        return json.loads(self.stdout)

    @property
    def folder(self):
        return Path(self.json["output_dir"])

    @property
    def message(self):
        return self.json["error"]["message"]


@pytest.fixture
def shs_cli(tmp_path_factory):
    """Run a command in this process. Unless `raw`, it gets --json, --no-track and a new --out folder."""
    from shs.cli.main import invoke

    def run(command, *, raw=False):
        words = shlex.split(command) if isinstance(command, str) else [str(word) for word in command]
        if not raw:
            has_folder = "--out" in words or words[0] == "resume"
            words += ["--json", "--no-track", *([] if has_folder else ["--out", str(tmp_path_factory.mktemp("run"))])]
        with redirect_stdout(io.StringIO()) as stdout, redirect_stderr(io.StringIO()) as stderr:
            done = Done(invoke(words), stdout.getvalue(), stderr.getvalue())
        for fault in ("Traceback", "internal_error", "not_drawn"):
            if fault in done.stderr:
                logs = re.findall(r"details are in (.+error\.log)", done.stderr)
                pytest.fail(done.stderr + "".join(Path(log).read_text() for log in logs), pytrace=False)
        return done

    return run


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty folder as the current one."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def spawn():
    """Start a command of this environment, such as `shs`. What is still running at the end of the test is stopped."""
    processes = []

    def start(command, **options):
        program, *words = shlex.split(command)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen([Path(sys.executable).with_name(program), *words], **pipes | options))
        return processes[-1]

    yield start
    for process in reversed(processes):
        process.terminate()
        try:
            process.communicate(timeout=20)
        except subprocess.TimeoutExpired:
            process.kill()


@pytest.fixture
def wait_for():
    """Poll until a function gives something true, and return that."""

    def wait(condition, seconds=180):
        deadline = time.monotonic() + seconds
        while not (found := condition()):
            assert time.monotonic() < deadline, "waited in vain"
            time.sleep(0.05)
        return found

    return wait
