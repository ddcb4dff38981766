"""Over random small systems with events: two ways to write one agree, and so does a plain loop."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_events import WAYS, Model, random_model, reference, scores, simulated

pytestmark = pytest.mark.slow
SEEDS = st.integers(0, 10**6)


@settings(max_examples=10)
@given(SEEDS, st.sets(st.sampled_from(WAYS), min_size=1))
def test_one_model_written_two_ways_gives_one_answer(seed, ways):
    model = random_model(seed)
    plain, other = simulated(model, (), 2000, seed), simulated(model, ways, 2000, seed + 1)
    assert max(scores(plain, other)) < 4.5, model


@settings(max_examples=6)
@given(SEEDS)
def test_a_plain_loop_with_a_tiny_step_agrees(seed):
    model = random_model(seed)
    expected = reference(model, 6000 // model.units, seed, dt=2.5e-3)
    assert max(scores(simulated(model, (), 4000, seed), expected, allowed=0.01)) < 4.5, model


def test_a_rate_that_is_a_tenth_too_high_is_seen():
    rates = {"birth": "3.0", "death": "n * 0.5", "kick": "1.0", "reset": "1.0"}
    model = Model("-x + kick", rates, "number", (), has_wall=False, units=1)
    wrong = model._replace(rates=model.rates | {"birth": "3.3"})
    assert max(scores(simulated(wrong, (), 4000, 1), reference(model, 4000, 1, dt=5e-3))) > 4.5
