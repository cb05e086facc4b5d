"""Each wrong use of a form is refused with its line and a remedy."""

import pytest

from shs.errors import InputError
from shs.model import parse_model

BASE = {
    "horizon": "1",
    "parameters": "{a: 1, v: [1, 2]}",
    "inputs": "{u: {dist: normal, mean: 0, sd: 1}, w: {noise: white, step: 0.1}}",
    "states": "{x: 0}",
    "define": "{d: 1}",
    "flow": "{x: 1}",
    "events": "{e: {after: 1}}",
    "metrics": "{m: mean(x)}",
    "objective": "m",
}
FOLLOWER = "{e: {after: 1}, f: {follows: e, after: 1, %s}}"


@pytest.mark.parametrize(
    ("key", "text", "remedy"),
    [
        ("objective", "mod(a)", "Write mod(a, b)"),
        ("objective", "floor(a, 2)", "one argument"),
        ("objective", "1 % 0", "no finite value"),
        ("objective", "interp(a, [0, 1], [1])", "one of each"),
        ("objective", "interp(a, [1, 1], v)", "Sort the points"),
        ("objective", "interp(a, a, v)", "the name of a vector"),
        ("objective", "interp(a, [0, 1])", "Write interp("),
        ("objective", "mean(interp(1, [0, x], v))", "into its first argument"),
        ("objective", "total(x)", "Write total(x, event)"),
        ("objective", "total(x, nope)", "unknown event"),
        ("objective", "average(u, e)", "Use it there first"),
        ("objective", "max(mean(x))", "two or more arguments"),
        ("objective", "duration()", "no brackets"),
        ("objective", "mean(duration)", "only in a metric"),
        ("objective", "E(x)", "write mean(x)"),
        ("objective", "E(m) / m", "Write E(m)"),
        ("objective", "sd(m) + count(e)", "Write E(count(e))"),
        ("objective", "E(m - E(m))", "Move it outside"),
        ("objective", "mean(E(x))", "as in E(mean(x))"),
        ("objective", "quantile(m, 95)", "write 0.95"),
        ("objective", "cvar(m, a / 2)", "a number or a constant"),
        ("objective", "quantile(m)", "Write quantile(m, 0.95)"),
        ("objective", "mean(w)", "only in a flow"),
        ("flow", "{x: max(x)}", "two or more arguments"),
        ("flow", "{x: E(x)}", "only in metrics"),
        ("flow", "{x: w * w}", "only linearly"),
        ("flow", "{x: 1 / w}", "only linearly"),
        ("flow", "{x: abs(w)}", "only linearly"),
        ("flow", "{x: 1 if w > 0 else 0}", "only linearly"),
        ("events", "{e: {when: w > 1}}", "Give a state the flow"),
        ("events", "{e: {after: 1, stop: soon}}", "true or false"),
        ("events", "{e: {follows: g, after: 1}}", "Name one under 'events'"),
        ("events", "{e: {follows: e, after: 1}}", "a trigger of its own"),
        ("events", "{e: {follows: f, after: 1}, f: {follows: e, after: 1}}", "a trigger of its own"),
        ("events", "{e: {after: 1}, f: {follows: e}}", "Write 'after: delay'"),
        ("events", "{e: {after: 1}, f: {follows: e, rate: 1}}", "Write 'after: delay'"),
        ("events", "{e: {after: 1, carry: {k: 1}}}", "Add 'follows: EVENT'"),
        ("events", FOLLOWER % "carry: {x: 1}", "another name"),
        ("events", FOLLOWER % "carry: {k: 1, j: k}", "for its own reset"),
        ("events", FOLLOWER % "most_pending: 0", "a whole number"),
        ("inputs", "{u: {dist: poisson, mean: 1, max: 3}}", "clip the draw"),
        ("inputs", "{u: {dist: normal, mean: 0, sd: 1, min: 2, max: a}}", "needs min < max"),
        ("inputs", "{u: {dist: exponential, mean: 1, max: -1}}", "Widen min and max"),
        ("inputs", "{u: {dist: binomial, n: 2.5, p: 0.5}}", "n == floor(n)"),
        ("inputs", "{u: {dist: binomial, n: 2, p: 2}}", "p <= 1"),
        ("inputs", "{w: {noise: pink, step: 1}}", "drive a state"),
        ("inputs", "{w: {noise: white}}", "step: 0.01"),
        ("inputs", "{w: {noise: white, step: 0}}", "positive"),
        ("inputs", "{w: {noise: white, step: a}}", "not a constant"),
    ],
)
def test_a_wrong_use_gets_its_line_and_a_remedy(key, text, remedy):
    with pytest.raises(InputError) as caught:
        parse_model("\n".join(f"{name}: {value}" for name, value in (BASE | {key: text}).items()))
    assert f"line {[*BASE].index(key) + 1}" in caught.value.message and remedy in caught.value.message


def test_a_metric_may_be_named_after_the_duration():
    model = parse_model("{metrics: {duration: 2 * duration, later: duration}}")
    assert model.metrics["later"].name == "duration" and model.metrics["duration"].args[1].op == "duration"
