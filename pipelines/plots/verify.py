"""The figures of `shs verify-unbiased`: the verdicts, and the witnesses of a bias."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shs.pipelines.jobs.summary import Z_95
from shs.pipelines.plots.style import GREY, color, panels
from shs.verification import Check, Verification, Witness

VERDICT_COLORS = {"biased": color(1), "inconclusive": color(4), "unbiased": color(2)}
_MOST_CHECKS = 12
_MOST_WITNESSES = 6


def verification_figure(found: Verification, model: str) -> Figure:
    """A row for each check, on its own scale: the two estimates, then the bias against the tolerance."""
    checks = sorted(found.checks, key=lambda check: list(VERDICT_COLORS).index(check.verdict))[:_MOST_CHECKS]
    shown = f" ({len(checks)} of {len(found.checks)} checks, worst first)" * (len(checks) < len(found.checks))
    height = 1.15 if len(checks) > 2 else 1.6
    figure, axes = panels(f"{model}: {found.verdict}{shown}", len(checks), 2, size=(4.8, height))
    for check, left, right in zip(checks, axes[::2], axes[1::2], strict=True):
        _estimates(left, check)
        _bias(right, check)
    axes[-2].set_xlabel("estimate and 95% interval\n(the difference includes truncation error)")
    axes[-1].set_xlabel("bias and the interval behind the verdict\n(the tolerance is shaded)")
    return figure


def _estimates(axes: Axes, check: Check) -> None:
    for row, estimate in enumerate((check.ipa, check.finite_difference)):
        axes.errorbar(
            estimate.mean, -row, xerr=Z_95 * (estimate.stderr or 0), fmt="o", color=(color(0), GREY)[row], capsize=3
        )
    axes.set_yticks([0, -1], ["IPA", "difference"])
    axes.set(ylim=(-1.6, 0.6), title=f"d {check.metric} / d {check.parameter}")
    _widen(axes, check.ipa.mean, check.tolerance)


def _bias(axes: Axes, check: Check) -> None:
    tone = VERDICT_COLORS[check.verdict]
    margin = check.bias_interval[1] - check.bias.mean
    axes.axvspan(-check.tolerance, check.tolerance, color=color(2), alpha=0.13, linewidth=0)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.errorbar(check.bias.mean, 0, xerr=margin if np.isfinite(margin) else None, fmt="o", color=tone, capsize=3)
    axes.set_yticks([])
    cause = "IPA is not a path's slope" if check.witness and not check.witness.jump else "paths jump"
    axes.set_title(f"{check.verdict}: {cause}" if check.verdict == "biased" else check.verdict, color=tone)
    _widen(axes, 0, 1.5 * check.tolerance)


def _widen(axes: Axes, centre: float, reach: float) -> None:
    """Show at least the tolerance, so that round-off does not look like a gap."""
    low, high = axes.get_xlim()
    axes.set_xlim(min(low, centre - reach), max(high, centre + reach))
    axes.locator_params(axis="x", nbins=5)


def witness_figure(found: Verification, model: str) -> Figure:
    """For each bias, one path's metric against the parameter, beside what its IPA slopes add up to."""
    witnessed = [(check, check.witness) for check in found.checks if check.witness][:_MOST_WITNESSES]
    columns = min(len(witnessed), 2)
    figure, axes = panels(f"{model}: what IPA misses", -(-len(witnessed) // columns), columns, size=(5.6, 4.0))
    for panel, (check, witness) in zip(axes, witnessed, strict=False):
        _witness(panel, check, witness)
    for unused in axes[len(witnessed) :]:
        unused.set_visible(False)
    return figure


def _witness(axes: Axes, check: Check, witness: Witness) -> None:
    theta, values, slopes = (
        np.array(part) for part in (witness.curve.theta, witness.curve.values, witness.curve.slopes)
    )
    at = max(int(np.searchsorted(theta, witness.theta)) - bool(witness.jump), 0)
    predicted = np.concatenate([[0], np.cumsum(np.diff(theta) * (slopes[1:] + slopes[:-1]) / 2)])
    axes.plot(theta, values, ".", markersize=4, color=color(0), label=f"path {witness.path}")
    axes.plot(theta, predicted - predicted[at] + values[at], "--", color=GREY, label="as IPA's slopes would have it")
    if witness.jump:
        axes.plot([witness.theta] * 2, [values[at], values[at] + witness.jump], color=color(1), label="the jump")
    else:
        axes.plot(witness.theta, values[at], "o", color=color(1), label="where the slopes were compared")
    axes.set(xlabel=check.parameter, ylabel=check.metric)
    axes.set_title(textwrap.fill(witness.explanation, 75, max_lines=4), fontsize=8.5)
    axes.legend()
