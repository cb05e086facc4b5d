"""The buffer estimators, against a path solved by hand and against queueing theory."""

import json
import math
import random
import runpy
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from shs.errors import InputError
from shs.observed import BufferMonitor, CapacityTuner, estimate_from_levels

# Full during [1, 2], [3.5, 4] and [10, 10.5]. Three busy periods, and the end of the log cuts off the last.
FLUID = [
    (0, 0),
    (1, 2),
    (2, 2),
    (3, 1),
    (3.5, 2),
    (4, 2),
    (6, 0),
    (7, 0),
    (8, 0.5),
    (8.5, 0),
    (9, 0),
    (10, 2),
    (10.5, 2),
]
# Full from 2 with losses at 3 and 4, empty at 7. Full again from 9, with no loss.
QUEUE = [(0, 0, 0), (1, 1, 0), (2, 2, 0), (3, 2, 1), (4, 2, 1), (5, 1, 0), (7, 0, 0), (8, 1, 0), (9, 2, 0), (10, 2, 0)]
LOAD = 0.95


@pytest.fixture
def write(tmp_path):
    def write(rows, header="time,level"):
        file = tmp_path / "log.csv"
        width = header.count(",") + 1
        file.write_text("\n".join([header, *(",".join(map(str, row[:width])) for row in rows)]))
        return file

    return write


def numbers(estimate):
    """Workload, loss, and their gradients."""
    metrics = [estimate.metrics["workload"], estimate.metrics["loss"]]
    return [metric.mean for metric in metrics] + [metric.gradient["capacity"].mean for metric in metrics]


def queue_path(capacity, horizon, seed, load=LOAD):
    """Rows of an M/M/1/K queue with a service rate of 1. `capacity` is called at each arrival."""
    choose, time, level = random.Random(seed), 0.0, 0
    while time < horizon:
        rate = load + (level > 0)
        time += choose.expovariate(rate)
        arrives = choose.random() * rate < load
        lost = int(arrives and level >= capacity())
        level += 1 - lost if arrives else -1
        yield time, level, lost


def queue_theory(capacity, first_filling):
    """What `numbers` tends to, when a busy period counts from its first step up to `first_filling`."""
    shares = LOAD ** np.arange(capacity + 1) / sum(LOAD ** np.arange(capacity + 1))
    filling_rate = LOAD * shares[0] * (1 - 1 / LOAD) / (1 - LOAD**-first_filling)  # gambler's ruin
    time_to_empty = sum((1 - LOAD**places) / (1 - LOAD) for places in range(1, capacity + 1))
    return [shares @ np.arange(capacity + 1), LOAD * shares[-1], filling_rate * time_to_empty, -filling_rate]


def test_fluid_path_solved_by_hand(write):
    estimate = estimate_from_levels(write(FLUID), 2, loss_price=3)
    assert numbers(estimate) == pytest.approx([10.625 / 10.5, math.nan, 5.5 / 10.5, -2 / 10.5], nan_ok=True)
    assert estimate.metrics["objective"].gradient["capacity"].mean == pytest.approx(-0.5 / 10.5)
    assert (estimate.kind, estimate.busy_periods, estimate.filled_periods, estimate.warnings) == ("fluid", 3, 2, ())
    assert estimate.metrics["workload"].stderr is None


def test_horizon_cuts_the_log(write):
    assert numbers(estimate_from_levels(write(FLUID), 2, horizon=5))[::2] == pytest.approx([7.75 / 5, 4 / 5])


def test_queue_counts_from_its_first_loss_or_else_from_reaching_the_capacity(write):
    assert numbers(estimate_from_levels(write(QUEUE, "time,level,losses"), 2)) == pytest.approx([1.2, 0.2, 0.4, -0.1])
    assert numbers(estimate_from_levels(write(QUEUE), 2)) == pytest.approx([1.2, math.nan, 0.6, -0.2], nan_ok=True)


@pytest.mark.parametrize(
    ("column", "options"),
    [
        ([7, 7, 7, 8, 9, 9, 9, 9, 9, 9], {}),
        (["", "", "", 1, 1, "", "", "", "", ""], {}),
        ([7, 7, 7, 8, 1, 1, 1, 1, 1, 1], {"losses_are": "cumulative"}),
    ],
)
def test_losses_as_a_counter_or_with_blanks(write, column, options):
    file = write([(*row[:2], lost) for row, lost in zip(QUEUE, column, strict=True)], "When,Length,Dropped")
    estimate = estimate_from_levels(file, 2, time="when", level="length", losses="dropped", **options)
    assert (numbers(estimate), estimate.warnings) == (pytest.approx([1.2, 0.2, 0.4, -0.1]), ())


def test_margin_forgives_a_noisy_sensor(write):
    file = write([(time, level + 0.01 * (-1) ** row) for row, (time, level) in enumerate(FLUID)])
    with pytest.raises(InputError, match="line 4: the level 2.01 is above the capacity 2.* margin"):
        estimate_from_levels(file, 2)
    assert numbers(estimate_from_levels(file, 2, margin=0.02))[2:] == pytest.approx([5.5 / 10.5, -2 / 10.5])


@pytest.mark.parametrize(
    ("rows", "header", "capacity", "code"),
    [
        (FLUID, "time,level", 3, "never_full"),
        ([(0, 0), (1, 4), (2, 4), (3, 0)], "time,level", 4, "ambiguous_kind"),
        ([(0, 1, 0), (1, 2, 0), (2, 2, 1), (3, 2, 2)], "time,level,lost", 2, "ambiguous_losses"),
    ],
)
def test_doubts_are_reported(write, rows, header, capacity, code):
    assert [warning.code for warning in estimate_from_levels(write(rows, header), capacity).warnings] == [code]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([(0, 0), (1, -1)], {}, "line 3: the level -1 is below 0"),
        ([(5, 0), (5, 1)], {}, "two or more different times"),
        (FLUID, {"horizon": 11}, "to 10.5"),
        (FLUID, {"losses": "drops"}, "no column 'drops'"),
        (FLUID, {"margin": 1}, "half the capacity"),
        (FLUID, {"kind": "gas"}, "fluid, queue"),
    ],
)
def test_refusals(write, rows, options, message):
    with pytest.raises(InputError, match=message):
        estimate_from_levels(write(rows), 2, **options)


@pytest.mark.parametrize("capacity", [15, 16])
def test_estimates_on_a_real_queue_match_theory_and_the_monitor(write, capacity):
    rows = [(0, 0, 0), *queue_path(lambda: capacity, 100_000, seed=capacity)]
    for header, first_filling in [("time,level", capacity), ("time,level,losses", capacity + 1)]:
        estimate = estimate_from_levels(write(rows, header), capacity)
        workload, loss = estimate.metrics.values()
        found = [workload, loss, workload.gradient["capacity"], loss.gradient["capacity"]]
        for each, exact in zip(found, queue_theory(capacity, first_filling), strict=True):
            assert math.isnan(each.mean) or abs(each.mean - exact) < 4 * each.stderr < 0.3 * abs(exact)
        monitor = BufferMonitor(capacity)
        for row in rows:
            monitor.observe(*row[: header.count(",") + 1])
        assert list(monitor.gradient.values()) == pytest.approx(numbers(estimate)[2:], rel=1e-9)


def test_monitor_on_the_path_solved_by_hand():
    monitor = BufferMonitor(2)
    assert math.isnan(monitor.gradient["loss"])
    for row in FLUID:
        monitor.observe(*row)
    assert monitor.gradient == pytest.approx({"workload": 5.5 / 10.5, "loss": -2 / 10.5})
    for row in [(10, 1), (math.nan, 1), (11, math.nan), (11, -1), (11, 1, -1)]:
        with pytest.raises(InputError):
            monitor.observe(*row)
    assert monitor.elapsed == 10.5


@pytest.mark.parametrize("start", [3, 40])
def test_the_simpy_example_settles_near_the_exact_optimum(start):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "tune_queue.py"))
    assert min(range(1, 50), key=example["exact_cost"]) == 15
    assert all(13 <= capacity <= 17 for capacity in example["tune"](start, checks=(80_000, 100_000)).values())


def drive(tuner, horizon, load=LOAD, start=0.0, unit=1.0):
    for time, level, lost in queue_path(lambda: tuner.capacity, horizon, 1, load):
        tuner.observe((start + time) * unit, level, lost)
    return tuner.capacity


def test_tuner_leaves_a_capacity_that_never_fills_in_any_unit_of_time():
    found = [drive(CapacityTuner(5000, 100 * unit, integer=True), 100_000, unit=unit) for unit in (1, 2**-20)]
    assert 13 <= found[0] == found[1] <= 17


def test_tuner_keeps_to_its_bounds_and_copes_with_a_queue_that_never_empties():
    assert drive(CapacityTuner(3, 100, bounds=(2, 8.5), integer=True), 20_000) == 8
    assert drive(CapacityTuner(60, 100, integer=True), 50_000, load=2) <= 9  # the exact optimum is 6


def test_tracking_follows_a_change_of_load():
    tuner = CapacityTuner(15, 100, integer=True, track=True)
    assert drive(tuner, 100_000) >= 12
    assert drive(tuner, 30_000, load=2, start=100_100) <= 9


def test_tuner_takes_constant_memory():
    tracemalloc.start()
    drive(CapacityTuner(3, 100), 10_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000


def test_an_unknown_loss_is_null_in_json(tmp_path):
    (tmp_path / "log.csv").write_text("time,level\n0,0\n1,1.5\n2,0\n")
    estimate = estimate_from_levels(tmp_path / "log.csv", 1.5, loss_price=2)
    metrics = json.loads(json.dumps(estimate.to_dict(), allow_nan=False))["metrics"]
    assert [metrics[name]["mean"] for name in ("workload", "loss", "objective")] == [0.75, None, None]
    assert metrics["loss"]["gradient"]["capacity"]["mean"] == -0.5
