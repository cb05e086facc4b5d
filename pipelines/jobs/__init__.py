"""The jobs: one module for each command that makes a run. Each module holds a `JOB` and is imported on first use."""

import importlib
from typing import Any

from shs.errors import InputError, suggestion
from shs.pipelines.jobs.protocol import Job

MODULES = {
    "simulate": "simulate",
    "verify-unbiased": "verify",
    "compare": "compare",
    "optimize": "optimize",
    "estimate": "estimate",
    "describe": "describe",
}


def find_job(command: str) -> Job[Any]:
    if command not in MODULES:
        raise InputError(f"unknown command '{command}'.{suggestion(command, MODULES)}")
    job: Job[Any] = importlib.import_module(f"{__name__}.{MODULES[command]}").JOB
    return job
