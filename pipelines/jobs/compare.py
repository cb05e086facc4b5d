"""`shs compare`: IPA, the score and finite differences, by bias, variance and error for equal computing time."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from shs.pipelines.jobs.protocol import Job, Outcome, Result, Row, Run
from shs.pipelines.jobs.settings import SimulationSettings, setting
from shs.pipelines.jobs.summary import Block, Table, Text, plus_minus
from shs.pipelines.jobs.verify import derivative_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from shs.verification import Comparison

_FULL_TABLES = 2


@dataclass(frozen=True)
class Settings(SimulationSettings):
    metrics: list[str] | None = setting(None, "The metrics to compare on. Default: the objective, or else all.")
    parameters: list[str] | None = setting(None, "The parameters whose gradient is wanted. Default: all.")
    steps: list[float] | None = setting(None, "Steps, as shares of a parameter's size. Default: 0.3 down to 0.001.")
    paths: int = setting(4000, "Paths for each estimator. Errors are for the time that IPA takes on them.", at_least=2)


def execute(run: Run[Settings]) -> Outcome:
    from shs.verification.comparison import STEPS, compare_estimators

    settings = run.settings
    found = compare_estimators(
        run.model,
        metrics=settings.metrics,
        parameters=settings.parameters,
        steps=STEPS if settings.steps is None else settings.steps,
        paths=settings.paths,
        **settings.engine_options(run.executor),
        progress=run.progress,
    )
    return Outcome(
        result=found.to_dict(),
        warnings=found.warnings,
        compile_seconds=found.compile_seconds,
        plots={"comparison": partial(_draw, found, run.model.name)},
        metrics={
            f"gradient/{contest.metric}/{contest.parameter}": contest.reference.mean for contest in found.contests
        },
    )


def _draw(found: "Comparison", model: str) -> "Figure":
    from shs.pipelines.plots.compare import comparison_figure

    return comparison_figure(found, model)


def estimator_name(method: str, common_random_numbers: bool) -> str:
    family = f"{method}, {'common' if common_random_numbers else 'independent'}"
    return {"ipa": "IPA", "score": "score"}.get(method, family)


def summary(result: Result) -> list[Block]:
    contests = result["comparisons"]
    blocks: list[Block] = []
    for contest in contests:
        estimators = sorted(contest["estimators"], key=lambda one: (one["step"] is not None, _name(one)))
        if len(contests) > _FULL_TABLES:
            estimators = [
                _best([one for one in estimators if _name(one) == name])
                for name in dict.fromkeys(map(_name, estimators))
            ]
        title = f"{derivative_name(contest)} = {plus_minus(contest['reference'])} (IPA is {contest['verdict']})"
        columns = ["estimator", "step", "bias", "variance", "time", "error"]
        blocks += [
            Table(title, columns, [_cells(one, one is _best(estimators)) for one in estimators]),
            _outcome(contest),
            *_score_outcome(contest),
        ]
    note = (
        "Differences use common or independent random numbers. Variance and time are for one replication, with IPA's "
        f"time as 1. Error is the root mean squared error in the time that IPA takes for {result['paths']:,} paths."
    )
    return [*blocks, Text(note + " Only the best steps are shown." * (len(contests) > _FULL_TABLES), "quiet")]


def _name(estimator: Mapping[str, Any]) -> str:
    return estimator_name(estimator["method"], estimator["common_random_numbers"])


def _best(estimators: list[Mapping[str, Any]]) -> Mapping[str, Any]:
    return min(estimators, key=lambda one: (one["timing"]["error"] is None, one["timing"]["error"]))


def _cells(estimator: Mapping[str, Any], is_best: bool) -> list[str | Text]:
    step, error = estimator["step"], estimator["timing"]["error"]
    return [
        _name(estimator),
        "" if step is None else f"{step:g}",
        plus_minus(estimator["bias"]),
        "n/a" if error is None else f"{estimator['variance']:.3g}",
        f"{estimator['timing']['cost']:.2f}",
        Text("saw no jump", "quiet") if error is None else Text(f"{error:.3g}", "good" if is_best else "plain"),
    ]


def _outcome(contest: Mapping[str, Any]) -> Text:
    differences = [one for one in contest["estimators"] if one["step"] is not None]
    if not differences or (best := _best(differences))["timing"]["error"] is None:
        return Text("No difference could be measured at these steps.", "caution")
    return Text(f"The best difference ({_name(best)}, step {best['step']:g}) has {_against_ipa(best, contest)}.")


def _score_outcome(contest: Mapping[str, Any]) -> list[Text]:
    if reason := contest.get("without_score"):
        return [Text(f"The score does not apply: {reason}.", "quiet")]
    scores = [one for one in contest["estimators"] if one["method"] == "score"]
    return [Text(f"The score has {_against_ipa(one, contest)}.") for one in scores]


def _against_ipa(estimator: Mapping[str, Any], contest: Mapping[str, Any]) -> str:
    ipa_error, error = contest["estimators"][0]["timing"]["error"], estimator["timing"]["error"]
    return f"{error / ipa_error:.3g} times IPA's error" if ipa_error else f"an error of {error:.3g}; IPA has none"


def rows(result: Result) -> list[Row]:
    return [
        {
            "metric": contest["metric"],
            "parameter": contest["parameter"],
            **{key: estimator[key] for key in ("method", "common_random_numbers", "step", "mean", "variance")},
            "bias": estimator["bias"]["mean"],
            "bias_stderr": estimator["bias"]["stderr"],
            **estimator["timing"],
        }
        for contest in result["comparisons"]
        for estimator in contest["estimators"]
    ]


JOB = Job(Settings, execute, summary, rows)
