"""`shs estimate`, and traces in `shs simulate`, as a user runs them."""

import datetime as dt

import numpy as np
import pytest

LEVELS = "Zeit;Stand\n0;0\n1;2\n2;2\n2,5;0\n4;0\n"


def test_levels_in_plain_words(shs_cli, here):
    (here / "log.csv").write_text(LEVELS)
    command = "estimate log=log.csv capacity=2 time=zeit level=stand"
    done = shs_cli(command)
    assert done.json["metrics"]["loss"] == {
        "mean": None,
        "stderr": None,
        "gradient": {"capacity": {"mean": -0.25, "stderr": None, "estimator": "ipa"}},
    }
    assert (done.json["theta"], done.json["horizon"], done.json["paths"]) == ({"capacity": 2}, 4, 1)
    assert (done.folder / "path.png").exists()
    words = " ".join(shs_cli(f"{command} loss_price=2 --no-track", raw=True).stdout.split())
    assert "cut the loss by 0.25 per unit of time, and raise the mean level by 0.375" in words
    assert "for 1.5 units of time" in words and "more capacity is better" in words


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("capacity=2", "log=FILE"),
        ("log=log.csv", "capacity=K"),
        ("log=log.csv capacity=2", "no column 'time'"),
        ("log=log.csv capacity=2 model=single_node", "theta.NAME"),
        ("log=log.csv capacity=1 time=Zeit level=Stand", "line 3"),
        ("log=log.csv capacity=2 time=Zeit level=Stand decimal=point", "line 5"),
    ],
)
def test_refusals(shs_cli, here, arguments, message):
    (here / "log.csv").write_text(LEVELS)
    done = shs_cli(f"estimate {arguments}")
    assert done.status == 2 and message in done.message


def test_one_simulated_log_gives_the_same_gradient_three_ways(shs_cli):
    simulated = shs_cli("simulate model=single_node paths=1 horizon=200 event_log=true")
    log = simulated.folder / "events.csv"
    for arguments in ("model=single_node", "capacity=2 level=x loss_price=20"):
        metrics = shs_cli(f"estimate log={log} {arguments}").json["metrics"]
        for name, metric in simulated.json["metrics"].items():
            slope = metric["gradient"]["capacity"]["mean"]
            assert slope and metrics[name]["gradient"]["capacity"]["mean"] == pytest.approx(slope, rel=1e-8)
    wrong = shs_cli(f"estimate log={log} model=single_node theta.capacity=2.5")
    assert wrong.status == 2 and "'fills' cannot happen here" in wrong.message


def test_the_discrete_queue_matches_theory_and_feeds_the_fluid_estimator(shs_cli):
    shares = 0.95 ** np.arange(4) / sum(0.95 ** np.arange(4))
    command = "simulate model=discrete_queue constants.capacity=3"
    metrics = shs_cli(f"{command} paths=50 warmup=100").json["metrics"]
    for name, exact in [("workload", shares @ np.arange(4)), ("loss", 0.95 * shares[-1])]:
        assert abs(metrics[name]["mean"] - exact) < 4 * metrics[name]["stderr"] < 0.02 * exact

    one = shs_cli(f"{command} paths=1 horizon=500 event_log=true")
    estimate = shs_cli(f"estimate log={one.folder / 'events.csv'} capacity=3 loss_price=100").json
    assert estimate["buffer"]["kind"] == "queue" and not estimate["warnings"]
    for name, metric in one.json["metrics"].items():
        assert estimate["metrics"][name]["mean"] == pytest.approx(metric["mean"])


def test_a_trace_against_a_direct_recursion(shs_cli, here):
    rates = np.random.default_rng(3).uniform(0, 2, 300).round(4)
    days = (dt.date(2023, 1, 1) + dt.timedelta(day) for day in range(len(rates)))
    rows = [f"{day:%d/%m/%Y};{rate}".replace(".", ",") for day, rate in zip(days, rates, strict=True)]
    (here / "flow.csv").write_text("\n".join(["Gauge 7", "Day;Flow", ";m³/d", *rows[::-1]]), encoding="utf-16")
    alpha = "inputs.alpha={trace:flow.csv,time:day,value:flow,time_unit:d}"
    result = shs_cli(["simulate", "model=single_node", alpha, "inputs.beta=1", "horizon=299"]).json

    def loss(capacity):
        level = lost = 0
        for rate in rates[:-1]:
            lost += max(level + rate - 1 - capacity, 0)
            level = min(max(level + rate - 1, 0), capacity)
        return lost / 299

    found = result["metrics"]["loss"]
    assert found["mean"] == pytest.approx(loss(2))
    assert found["gradient"]["capacity"]["mean"] == pytest.approx((loss(2 + 1e-7) - loss(2)) / 1e-7, rel=1e-5)
    assert result["error_method"] == "batch means" and 0 < found["stderr"] < found["mean"]
