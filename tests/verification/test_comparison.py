"""The comparison of estimators, against the moments of each in closed form."""

import math
from pathlib import Path

import pytest

from shs import InputError, load_model
from shs.verification import compare_estimators

CASES = Path(__file__).parents[1] / "cases" / "verify"


def by_name(contest):
    return {(one.method, one.common_random_numbers, one.step): one for one in contest.estimators}


def test_truncation_and_noise_of_differences_on_an_exponential():
    """L = s·exp(k), where s has mean 1 and variance 0.002² / 12."""
    found = compare_estimators(load_model(CASES / "curved_but_unbiased.yaml"), steps=[0.1, 0.001], workers=1)
    (contest,), truth, noise = found.contests, math.exp(12), 0.002**2 / 12
    estimators = by_name(contest)
    assert contest.reference.mean == pytest.approx(truth, rel=1e-4)
    assert estimators["ipa", True, None].error == pytest.approx(truth * math.sqrt(noise / 4000), rel=0.05)
    for step in (0.1, 0.001):
        h = 12 * step
        for method, low, high in (("forward", 0, h), ("central", -h, h)):
            common, independent = (estimators[method, shared, step] for shared in (True, False))
            up, down = (truth * math.exp(end) / (high - low) for end in (high, low))
            assert common.bias.mean == independent.bias.mean == pytest.approx(up - down - truth, rel=1e-3)
            assert common.variance == pytest.approx((up - down) ** 2 * noise, rel=0.1)
            assert independent.variance == pytest.approx((up**2 + down**2) * noise, rel=0.1)
            replications = 4000 / common.cost
            assert independent.error**2 == pytest.approx(common.bias.mean**2 + independent.variance / replications)


def test_a_biased_ipa_is_not_the_reference():
    """The count is Poisson with mean 10·wear, so its common difference over a width w has variance 10 / w."""
    model = load_model(CASES / "counted_failures.yaml")
    (contest,) = compare_estimators(model, steps=[0.1, 1e-9], workers=1).contests
    estimators = by_name(contest)
    assert (contest.verdict, contest.reference.mean) == ("biased", pytest.approx(10, rel=0.02))
    assert estimators["ipa", True, None].error == pytest.approx(10, rel=0.02)
    assert estimators["central", True, 0.1].variance == pytest.approx(10 / 0.4, rel=0.1)
    assert estimators["central", True, 0.1].error < 1
    assert estimators["central", True, 1e-9].error is None


@pytest.mark.parametrize("settings", [{"steps": []}, {"steps": [0]}, {"steps": [math.inf]}, {"paths": 1}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        compare_estimators(load_model("single_node"), **settings)
