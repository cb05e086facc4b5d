"""Hydra's settings of itself: the few that shs honours, and what stands in for the others."""

import re

from shs.pipelines.config.overrides import Override

FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir")
_INSTEAD = {
    "launcher": "Paths run on all cores, or on workers=N of them. For more machines, use cluster=ADDRESS.",
    "sweeper": "Sweep with -m or with a pipeline's `sweep`, and search with `shs optimize`.",
    "mode": "Sweep with -m.",
    "searchpath": "Add a folder of configs with --config-dir.",
    "job.chdir": "shs stays in the current folder, and --json gives the run's as `output_dir`.",
    "sweep": "hydra.sweep.dir or --out names a sweep's folder, and its points are named after their values.",
    "output_subdir": "The run folder always holds the resolved config, as config.yaml.",
    "job_logging|hydra_logging|verbose": "Messages go to stderr, and --json prints the result alone on stdout.",
    "callbacks": "Chain commands in a pipeline, with `shs run`.",
}


def is_for_hydra(key: str) -> bool:
    return re.match(r"hydra($|[./@])", key) is not None


def folder_key(sweep: bool) -> str:
    return FOLDER_KEYS[1 if sweep else 0]


def unsupported(key: str) -> str:
    """Why a setting or a group of Hydra's is refused, and what to use in its place."""
    if key in FOLDER_KEYS:
        return "a pipeline's folder is set by --out."
    instead = (advice for name, advice in _INSTEAD.items() if re.match(rf"hydra[./]({name})\b", key))
    usual = f"Of Hydra's own settings it takes {' and '.join(FOLDER_KEYS)}."
    return f"shs does not support {key}. {next(instead, usual)}"


def check_hydra_key(override: Override, sweep: bool) -> None:
    """A file may name both folders. The command line must name the one that counts."""
    if override.key not in FOLDER_KEYS:
        if (override.key, override.value) != ("hydra.job.chdir", False):
            raise override.refusal(unsupported(override.key))
    elif override.key != folder_key(sweep) and not override.place:
        raise override.refusal(f"{'with' if sweep else 'without'} -m, the folder is set by {folder_key(sweep)}=.")
    elif override.value in (None, "") or isinstance(override.value, list | dict):
        raise override.refusal("it needs the name of a folder.")
