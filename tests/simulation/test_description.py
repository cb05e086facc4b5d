from pathlib import Path

import pytest

from shs import load_model
from shs.description import describe
from shs.model import builtin_models

CORE = Path(__file__).parents[1] / "cases" / "core"


def events(source):
    return {event.name: event for event in describe(load_model(source)).events}


def test_the_single_node_has_the_papers_guards_classes_and_equations():
    found = events("single_node")
    assert [name for name, event in found.items() if event.kind == "endogenous"] == ["fills", "empties"]
    assert found["alpha"].kind == found["starts"].kind == "exogenous"
    assert found["empties"].time_derivative[0].startswith("τ′ = (-x′) / (alpha - beta)")
    assert found["empties"].jumps == ["x′(τ⁺) = τ′*(alpha - beta) + x′"]
    guards = describe(load_model("single_node")).guards
    assert guards == ["alpha - beta", "capacity - x", "x", "[timer of alpha]", "[timer of beta]"]


def test_a_timer_started_by_an_endogenous_event_is_induced():
    assert events(CORE / "induced_event.yaml")["turn"].kind == "induced"


def test_a_reset_shows_its_terms_in_the_event_time():
    assert "v′(τ⁺) = τ′*(2*e + 2) - e*v′ - e′*v" in events(CORE / "bouncing_ball.yaml")["impact"].jumps


@pytest.mark.parametrize("name", builtin_models())
def test_every_built_in_model_is_described(name):
    model = load_model(name)
    description = describe(model)
    assert model.events.keys() <= {event.name for event in description.events}
    assert "def fire(" in description.source
