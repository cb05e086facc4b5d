"""Views of a result's `metrics: {NAME: {mean, stderr, gradient}}`, shared by the jobs that report gradients."""

from collections.abc import Iterator, Mapping
from typing import Any

from shs.pipelines.jobs.protocol import Result, Row
from shs.pipelines.jobs.summary import Z_95, Table, Text, foremost, plus_minus, span
from shs.simulation.estimates import student_quantile


def _estimates(result: Result) -> Iterator[tuple[str, str | None, Mapping[str, Any]]]:
    """Each metric's value (with no parameter), then its gradient."""
    for metric, value in result["metrics"].items():
        yield metric, None, value
        for parameter, slope in value["gradient"].items():
            yield metric, parameter, slope


def quantile_of(result: Result) -> float:
    """Standard errors to each side of a 95% interval. A few paths need more than the normal law's."""
    paths = result.get("paths", 1)
    return student_quantile(paths - 1) if paths > 1 else Z_95


def _metric_rows(metric: str, value: Mapping[str, Any], quantile: float) -> Iterator[list[str | Text]]:
    """Of a long gradient, the parts that are not usable and the largest, and then the range of the others."""

    def cell(estimate: Mapping[str, Any]) -> str | Text:
        shown = plus_minus(estimate, quantile)
        return shown if estimate.get("usable", True) else Text(f"{no_gradient(estimate)} ({shown})", "bad")

    slopes = value["gradient"]
    shown, others = foremost([*slopes], lambda p: (not slopes[p].get("usable", True), abs(slopes[p]["mean"] or 0)))
    yield [metric, cell(value), ""]
    yield from ([f"  d {metric} / d {name}", cell(slopes[name]), _source(slopes[name], quantile)] for name in shown)
    if others:
        usable = [slopes[name]["mean"] for name in others if slopes[name].get("usable", True)]
        lacking = f"; {len(others) - len(usable):,} not usable" * (len(usable) < len(others))
        estimators = ", ".join(sorted({estimator_label(slopes[name]) for name in others}))
        yield [Text(f"  {len(others):,} more, in results.csv", "quiet"), span(usable) + lacking, estimators]


def estimates_table(result: Result) -> Table:
    quantile = quantile_of(result)
    rows = [row for metric, value in result["metrics"].items() for row in _metric_rows(metric, value, quantile)]
    has_intervals = any(estimate["stderr"] for _, _, estimate in _estimates(result))
    columns = ["quantity", "estimate ± 95% interval" if has_intervals else "value", "estimator"]
    shown_columns = 3 if any(row[2] for row in rows) else 2
    return Table("Metrics and gradients", columns[:shown_columns], [row[:shown_columns] for row in rows])


def estimator_of(gradient: Mapping[str, Any]) -> str:
    """Results of release 0.1 name none."""
    return str(gradient.get("estimator", "ipa"))


def estimator_label(gradient: Mapping[str, Any]) -> str:
    return estimator_of(gradient).replace("ipa", "IPA")


def no_gradient(gradient: Mapping[str, Any]) -> str:
    return "no usable IPA gradient" if estimator_of(gradient) == "ipa" else "no usable gradient"


def _source(gradient: Mapping[str, Any], quantile: float) -> str:
    replaced = f" (IPA gave {plus_minus(gradient['ipa'], quantile)})" if "ipa" in gradient else ""
    return estimator_label(gradient) + replaced


def estimate_rows(result: Result) -> list[Row]:
    return [
        {
            "quantity": "value" if parameter is None else "gradient",
            "metric": metric,
            "parameter": parameter,
            "mean": estimate["mean"],
            "stderr": estimate["stderr"],
            "usable": estimate.get("usable", True),
            "estimator": parameter and estimator_of(estimate),
        }
        for metric, parameter, estimate in _estimates(result)
    ]


def tracked_estimates(result: Result) -> dict[str, float | None]:
    """For `Outcome.metrics`. A gradient that IPA cannot give is left out, since MLflow has no way to mark it."""
    tracked: dict[str, float | None] = {}
    for metric, parameter, estimate in _estimates(result):
        if estimate.get("usable", True):
            name = metric if parameter is None else f"gradient/{metric}/{parameter}"
            tracked |= {name: estimate["mean"], f"stderr/{name}": estimate["stderr"]}
    return tracked


def estimator_tags(result: Result) -> dict[str, str]:
    """For `Outcome.tags`: all the estimators used, and the one of each gradient that is not IPA's."""
    used = {f"estimator/{metric}/{name}": estimator_of(each) for metric, name, each in _estimates(result) if name}
    others = {key: estimator for key, estimator in used.items() if estimator != "ipa"}
    return {"estimators": ", ".join(sorted(set(used.values()))), **others} if used else {}
