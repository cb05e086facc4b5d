import pickle

import numpy as np
import pytest
from pytest import approx
from running import simulator
from scipy import stats

from shs import InputError, load_model, parse_model, simulate
from shs.gradients.caveats import dominated
from shs.simulation import Simulator
from shs.simulation.estimates import student_quantile
from shs.simulation.moments import Moments

NODE = load_model("single_node").override(horizon=50)
RAMP = """{horizon: 4, parameters: {a: 2}, states: {x: 0}, flow: {x: a}, events: {e: {after: 1}},
    metrics: {m: mean(x), n: count(e)}}"""


def test_results_do_not_depend_on_the_workers():
    assert simulate(NODE, paths=700, workers=1).metrics == simulate(NODE, paths=700, workers=3).metrics


def test_means_and_errors_are_those_of_the_paths():
    sample, result = Simulator(NODE).run(range(700)), simulate(NODE, paths=700)
    gradient, slopes = result.metrics["loss"].gradient["capacity"], sample.gradients[:, 1, 0]
    assert (gradient.mean, gradient.stderr) == approx((slopes.mean(), stats.sem(slopes)))
    assert gradient.interval() == approx(stats.t.interval(0.95, 699, slopes.mean(), stats.sem(slopes)))
    assert result.events == sample.events


@pytest.mark.parametrize("degrees", [1, 2, 3, 4, 5, 9, 30, 1e6])
def test_student_quantile(degrees):
    assert student_quantile(degrees) == approx(stats.t.ppf(0.975, degrees), rel=2e-4)


def test_one_random_path_has_no_standard_error():
    assert simulate(NODE, paths=1).metrics["loss"].stderr is None


def test_each_path_can_have_its_own_theta():
    built, thetas = Simulator(NODE, workers=2), np.linspace(1, 3, 9)[:, None]
    together = built.run(range(5, 14), thetas)
    for row, theta in enumerate(thetas):
        np.testing.assert_array_equal(together.gradients[row], built.run(range(5 + row, 6 + row), theta).gradients[0])


def test_a_program_pickles_for_a_cluster():
    built = Simulator(NODE, seed=3)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(built.program)).blank["key"], built.program.blank["key"])


def test_warmup_leaves_out_the_start():
    sample = simulator(RAMP, warmup=2).run(range(1))
    assert (*sample.values[0], sample.gradients[0, 0, 0]) == approx((6, 2, 3))


def test_precision_adds_paths_until_the_intervals_are_narrow():
    loose, tight = (simulate(NODE, precision=precision) for precision in (0.05, 0.02))
    assert 3 * loose.paths < tight.paths < 10 * loose.paths
    for metric in tight.metrics.values():
        for estimate in (metric, *metric.gradient.values()):
            assert estimate.interval()[1] - estimate.mean <= 0.02 * abs(estimate.mean)
    assert [warning.code for warning in simulate(NODE, precision=0.001, paths=200).warnings] == ["imprecise"]


@pytest.mark.parametrize(
    "setting",
    [{"paths": 0}, {"paths": 1.5}, {"seed": -1}, {"workers": 0}, {"tolerance": 0}, {"warmup": 50}, {"precision": 2}],
)
def test_a_wrong_setting_is_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        simulate(NODE, **setting)


def test_a_model_needs_a_horizon():
    with pytest.raises(InputError, match="horizon"):
        simulate(parse_model("metrics: {m: mean(t)}"))


@pytest.mark.parametrize(("law", "warned"), [(stats.lognorm(4), True), (stats.expon(), False), (stats.norm(), False)])
def test_high_variance_is_told_from_ordinary_noise(law, warned):
    moments = Moments((3, 1))
    moments.add(law.rvs((1000, 3, 1), random_state=1))
    assert bool(dominated(Simulator(NODE), moments)) == warned


def test_a_zero_that_hides_a_step_is_not_passed_off_as_a_gradient():
    model = parse_model("{horizon: 1, parameters: {a: 1}, metrics: {m: mean(1 if a > 2 else 0), n: mean(t)}}")
    (caveat,) = simulate(model, estimator="ipa").warnings
    assert caveat.code == "discontinuous"
    assert "d m / d a" in caveat.message and "d n" not in caveat.message


def test_windows_add_up_to_the_whole_path():
    built = Simulator(NODE)
    live, whole = built.start(2), built.run(range(2, 3))
    windows = [live.advance(until) for until in (10, 20, 30, 40, 50)]
    assert np.mean([window.values for window in windows], axis=0) == approx(whole.values)
    assert np.mean([window.gradients for window in windows], axis=0) == approx(whole.gradients)


def test_a_restored_path_goes_on_as_before():
    first, second = (Simulator(NODE).start() for _ in range(2))
    first.advance(30)
    assert second.restore(first.snapshot())
    np.testing.assert_array_equal(first.advance(99, [1.0]).gradients, second.advance(99, [1.0]).gradients)


def test_a_shrinking_buffer_spills_its_excess():
    live, capacities = Simulator(NODE).start(), np.random.default_rng(0).uniform(0.1, 3, 500)
    for window, capacity in enumerate(capacities, 1):
        workload = live.advance(3.0 * window, [capacity]).values[0, 0]
        assert 0 <= workload <= capacity * (1 + 1e-9)


def test_a_record_holds_the_derivatives_after_each_event():
    trajectory = simulator("""
        horizon: 1.5
        parameters: {h0: 1}
        states: {h: h0, v: 0}
        flow: {h: v, v: -2}
        events: {impact: {when: h <= 0, reset: {v: -v}}}
        metrics: {m: final(h)}
    """).record(points=30)
    row = trajectory.event.index("impact")
    assert trajectory.complete and len(trajectory.time) > 30 and trajectory.time[-1] == 1.5
    assert trajectory.states["v"][row - 1 : row + 1] == approx([-2, 2])
    assert (trajectory.time_derivative[row, 0], trajectory.derivatives["h"][row, 0]) == approx((0.5, -1))
