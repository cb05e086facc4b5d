"""`shs verify-unbiased`: IPA beside finite differences, a verdict, and a witness for each bias."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from shs.pipelines.jobs.protocol import Job, Outcome, Plot, Result, Row, Run, SweepPoint
from shs.pipelines.jobs.settings import SimulationSettings, setting
from shs.pipelines.jobs.summary import Block, Table, Text, foremost, number, plus_minus

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from shs.verification import Verification

EXIT_STATUS = {"unbiased": 0, "biased": 3, "inconclusive": 4}
_TONES: dict[str, Literal["good", "bad", "caution"]] = {"unbiased": "good", "biased": "bad", "inconclusive": "caution"}
_ESTIMATES = ("ipa", "finite_difference", "bias")


@dataclass(frozen=True)
class Settings(SimulationSettings):
    metrics: list[str] | None = setting(None, "The metrics to check. Default: all.")
    parameters: list[str] | None = setting(None, "The parameters to check. Default: all.")
    paths: int | None = setting(None, "Use exactly this many. Default: double until there is a verdict.", at_least=1)
    budget: int = setting(2**20, "The number of paths at which doubling stops.", at_least=1)
    step: float = setting(0.1, "How far a parameter varies to each side, as a share of its size.", above=0)


def execute(run: Run[Settings]) -> Outcome:
    from shs.verification import verify_unbiased

    settings = run.settings
    found = verify_unbiased(
        run.model,
        metrics=settings.metrics,
        parameters=settings.parameters,
        paths=settings.paths,
        budget=settings.budget,
        step=settings.step,
        **settings.engine_options(run.executor),
        progress=run.progress,
    )
    plots: dict[str, Plot] = {"verification": partial(_draw, "verification", found, run.model.name)}
    if any(check.witness for check in found.checks):
        plots["witness"] = partial(_draw, "witnesses", found, run.model.name)
    tracked = {
        f"{key}/{check.metric}/{check.parameter}": getattr(check, key).mean
        for check in found.checks
        for key in _ESTIMATES
    }
    return Outcome(
        result=found.to_dict(),
        warnings=found.warnings,
        compile_seconds=found.compile_seconds,
        status=EXIT_STATUS[found.verdict],
        plots=plots,
        metrics=tracked | {"paths": found.paths},
        tags={"verdict": found.verdict},
    )


def _draw(figure: Literal["verification", "witnesses"], found: "Verification", model: str) -> "Figure":
    from shs.pipelines.plots.verify import verification_figure, witness_figure

    return (verification_figure if figure == "verification" else witness_figure)(found, model)


def sweep_plot(points: Sequence[SweepPoint]) -> "Figure":
    from shs.pipelines.plots.verify_sweep import sweep_figure

    return sweep_figure(points)


def summary(result: Result) -> list[Block]:
    """Of many parameters, those with the most checks that are not `unbiased`."""
    faults = Counter(check["parameter"] for check in result["checks"] if check["verdict"] != "unbiased")
    shown, others = foremost([*dict.fromkeys(check["parameter"] for check in result["checks"])], faults.__getitem__)
    checks = [check for check in result["checks"] if check["parameter"] in shown]
    rest = [Text(f"The checks of {len(others):,} more parameters are in results.csv.", "quiet")] * bool(others)
    table = Table(
        "IPA against finite differences, with 95% intervals (99.9% for the bias)",
        ["derivative", "IPA", "difference", "bias", "slopes match", "verdict"],
        [
            [
                derivative_name(check),
                *(plus_minus(check[key]) for key in _ESTIMATES[:2]),
                _bias_cell(check),
                f"{check['pathwise_agreement']:.1%}",
                Text(check["verdict"], _TONES[check["verdict"]]),
            ]
            for check in checks
        ],
    )
    return [table, *rest, *_explanations(checks), _conclusion(result)]


def derivative_name(check: Mapping[str, Any]) -> str:
    return f"d {check['metric']} / d {check['parameter']}"


def _bias_cell(check: Mapping[str, Any]) -> str:
    """The interval that the verdict rests on. Digits far below the tolerance are round-off."""
    low, high = check["bias_interval"]
    if low is None or high is None:
        return f"{number(check['bias']['mean'])} ± ∞"
    if max(abs(low), abs(high)) <= 1e-6 * check["tolerance"]:
        return "0"
    return plus_minus({"mean": (low + high) / 2, "stderr": (high - low) / 2}, quantile=1.0)


def _explanations(checks: Sequence[Mapping[str, Any]]) -> Iterator[Text]:
    remedies = set()
    for check in checks:
        low, high = ("unbounded" if end is None else f"{end:.3g}" for end in check["bias_interval"])
        interval = f"at least 99.9% sure: {low} to {high}"
        if witness := check["witness"]:
            window = " to ".join(map(number, check["window"]))
            size = f"by {check['bias']['mean']:+.3g} ({interval}), for {check['parameter']} from {window}"
            yield Text(f"{derivative_name(check)} is biased {size}.", "bad")
            counts = [f"'{name}' fires {below} and {above} times" for name, (below, above) in witness["counts"].items()]
            tail = f" On the two sides, {'; '.join(counts[:4])}." if counts else ""
            yield Text(witness["explanation"] + tail)
            if witness["remedy"] not in remedies:
                remedies.add(witness["remedy"])
                yield Text(witness["remedy"])
        elif check["verdict"] == "inconclusive":
            bounds = f"bias {interval}; tolerance ±{check['tolerance']:.3g}"
            yield Text(f"{derivative_name(check)} is undecided ({bounds}). {check['reason']}", "caution")


def _conclusion(result: Result) -> Text:
    verdict, paths, checks = result["verdict"], result["paths"], result["checks"]
    share = f"{sum(check['verdict'] == verdict for check in checks)} of {len(checks)} checks"
    return Text(f"Verdict: {verdict} ({share}, {paths:,} path{'s' * (paths != 1)}).", _TONES[verdict])


def rows(result: Result) -> list[Row]:
    return [
        {
            "metric": check["metric"],
            "parameter": check["parameter"],
            **{
                name: check[key][part]
                for key in _ESTIMATES
                for name, part in ((key, "mean"), (f"{key}_stderr", "stderr"))
            },
            **{key: check[key] for key in ("tolerance", "pathwise_agreement", "paths", "verdict")},
        }
        for check in result["checks"]
    ]


JOB = Job(Settings, execute, summary, rows, sweep_plot)
