"""A pipeline's report: one HTML file, with its figures inside and no script."""

import base64
import time
from pathlib import Path
from typing import Any

from shs.pipelines.jobs.protocol import Result
from shs.pipelines.jobs.summary import Table
from shs.pipelines.presentation import caption, expectations_table, summarize, toned_state
from shs.pipelines.runs.folder import RunFolder
from shs.pipelines.runs.provenance import versions
from shs.pipelines.runs.stored import CONFIG, MODEL
from shs.pipelines.studies.definition import Pipeline, Step


def render_report(pipeline: Pipeline, result: Result, folder: RunFolder) -> str:
    import jinja2

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.tests["table"] = lambda block: isinstance(block, Table)
    template = environment.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    return template.render(
        pipeline=pipeline,
        result=result,
        sections=[_section(step, entry) for step, entry in zip(pipeline.steps, result["steps"], strict=False)],
        skipped=pipeline.steps[len(result["steps"]) :],
        date=time.strftime("%Y-%m-%d %H:%M"),
        folder=folder.path.name,
        versions=versions(),
    )


def _section(step: Step, entry: Result) -> dict[str, Any]:
    folder = RunFolder(Path(entry["output_dir"])) if entry.get("output_dir") else None
    checks = [expectations_table(entry["expectations"])] if entry.get("expectations") else []
    parts = list(folder.walk()) if folder else []
    descriptions = {part.record().subject: part.record().tags.get("description") for part in parts}
    return {
        "step": step,
        "state": toned_state(entry),
        "caption": caption(entry),
        "descriptions": {model: text for model, text in descriptions.items() if text},
        "blocks": [*summarize(entry), *checks],
        "warnings": entry["warnings"],
        "error": entry.get("error"),
        "figures": {file.stem: _data_address(file) for file in sorted(folder.path.glob("*.png"))} if folder else {},
        "folder": folder.path.name if folder else "",
        "files": {name: text for name in (CONFIG, MODEL) if (text := _first_text(parts, name))},
    }


def _first_text(folders: list[RunFolder], name: str) -> str:
    files = (folder.path / name for folder in folders if folder.has(name))
    return next((file.read_text(encoding="utf-8") for file in files), "")


def _data_address(image: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(image.read_bytes()).decode()
