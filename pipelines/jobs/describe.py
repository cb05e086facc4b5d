"""`shs describe`: a model as the paper would write it, and a picture of its automata."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from shs.pipelines.jobs.protocol import Job, Outcome, Result, Run
from shs.pipelines.jobs.settings import ModelSettings, setting
from shs.pipelines.jobs.summary import Block, Text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from shs.description import Description


@dataclass(frozen=True)
class Settings(ModelSettings):
    source: bool = setting(False, "Show the generated kernel, as --source does.")


def execute(run: Run[Settings]) -> Outcome:
    from shs.description import describe

    description = describe(run.model)
    result = description.to_dict() | {"sections": dict(description.sections)}
    texts = {}
    if run.settings.source:
        result["source"] = texts["kernel.py"] = description.source
    plots = {"automaton": lambda: _picture(run.model.name, description)}
    return Outcome(result, warnings=run.model.warnings, plots=plots, texts=texts)


def summary(result: Result) -> list[Block]:
    if "source" in result:
        return [Text(result["source"], "code")]
    blocks: list[Block] = []
    for title, lines in result["sections"].items():
        if lines:
            blocks += [Text(f"\n{title}", "heading"), Text("\n".join(f"  {line}" for line in lines), "code")]
    return blocks


def _picture(name: str, description: "Description") -> "Figure":
    from shs.pipelines.plots.automaton import automaton_plot

    return automaton_plot(name, description.automata)


JOB = Job(Settings, execute, summary, rows=lambda _: [])
