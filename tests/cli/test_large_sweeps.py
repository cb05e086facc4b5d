"""The short cuts that make a large sweep quick to plan and to show."""

from dataclasses import fields, replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from shs.errors import InputError
from shs.model import load_model, parse_model
from shs.model.model import build
from shs.pipelines.config.documents import to_yaml

WORDS = st.sampled_from(["true", "Null", "on", "1.50", "a b", "a: b", "x=1 y=2", "a\n\n b", "é", "a ", "a #b", ""])
VALUES = st.recursive(
    WORDS | st.integers() | st.floats(allow_nan=False) | st.booleans() | st.none(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.dictionaries(WORDS, VALUES, max_size=3))
def test_yaml_reads_back_as_it_was(data):
    assert repr(YAML(typ="safe", pure=True).load(to_yaml(data))) == repr(data)


@pytest.mark.parametrize("name", ["single_node", "tandem_line", "tank", "hedging_point"])
def test_a_change_of_theta_alone_gives_the_model_that_a_full_build_gives(name):
    model = load_model(name)
    theta = {key: (each.value + max(each.low, 0)) / 2 for key, each in model.parameters.items()}
    quick, full = model.override(theta=theta), build(replace(model.origin, theta=theta))
    assert quick.theta == theta != model.theta
    assert [repr(getattr(quick, each.name)) for each in fields(quick)] == [
        repr(getattr(full, each.name)) for each in fields(full)
    ]


def test_theta_is_still_held_to_the_range_of_a_distribution():
    model = parse_model(
        "parameters: {s: 1}\ninputs: {u: {dist: normal, mean: 0, sd: s}}\nstates: {x: u}\nmetrics: {m: mean(x)}"
    )
    with pytest.raises(InputError, match="sd"):
        model.override(theta={"s": -1})
