"""`rare_passage` against answers that it had no part in. benchmarks/rare.py has more seeds."""

import numpy as np
import pytest
from helpers import assert_agree, assert_within
from scipy import integrate, special, stats

import ctlangevin as ct


def well(x):
    return x - x**3


def rare(system, level, **options):
    options = {"tolerance": 0.15, "seed": 1, "threads": 1} | options
    return ct.rare_passage(system, level, **options)


def parabolic_time(level):
    """Siegert's time from 0, under the force -x, with the level in standard deviations."""
    return np.pi**0.5 * integrate.quad(lambda z: special.erfcx(-z), 0, level / 2**0.5)[0]


def inertial(friction, barrier):
    noise = ct.White(np.sqrt(friction / (2 * barrier)))
    return ct.System(lambda x, v, xi: (v, well(x) - friction * v + xi), xi=noise)


@pytest.mark.slow
@pytest.mark.parametrize(("length", "time"), [(1, 1), (-1e-9, 1e7)])
def test_white_noise_in_any_units_and_direction(length, time):
    system = ct.Langevin(lambda x: -x / time, psi=abs(length) * (2 / time) ** 0.5)
    found = rare(system, 5 * length)
    assert_within(found.mean, time * parabolic_time(5))
    assert found.mean.error < 0.15 * found.mean.value
    assert found.rate.value * found.mean.value == pytest.approx(1)
    assert found.rate.error / found.rate.value == pytest.approx(found.mean.error / found.mean.value)
    assert len(found.metadata["steps_tried"]) >= 2


@pytest.mark.slow
def test_colored_noise_against_the_solver():
    system = ct.Langevin(well, ct.ModelA0.from_intensity(q=1.05, tau=0.5, D=0.02))
    assert_agree(rare(system, 0.5, x0=-1).mean, ct.mean_passage_time(system, 0.5, x0=-1))


@pytest.mark.slow
def test_weak_friction_against_kramers_turnover():
    """Mel'nikov and Meshkov's factor for two wells is good to a few percent."""
    friction, barrier = 0.2, 18

    def depopulation(loss):
        def integrand(u):
            return np.log(-np.expm1(-loss * (u * u + 0.25))) / (u * u + 0.25)

        return np.exp(integrate.quad(integrand, 0, np.inf)[0] / np.pi)

    # Past the top, the level is met at once, as if there were no second well.
    transmission = (np.hypot(1, friction / 2) - friction / 2) * depopulation(
        friction * 4 / 3 * 4 * barrier
    )
    time = 2 * np.pi / 2**0.5 * np.exp(barrier) / transmission
    assert_within(rare(inertial(friction, barrier), 0.5, x0=-1).mean, time, bias=0.05)


@pytest.mark.slow
def test_the_mean_of_a_network():
    system = ct.Network(lambda x, xi: 2 * x.mean() - 3 * x + xi, 2, xi=ct.White(2))
    assert_within(rare(system, 4.5, variable=lambda x: x.mean()).mean, parabolic_time(4.5))


@pytest.mark.parametrize(
    "options",
    [{"x0": stats.norm(0, 0.1)}, {"warm_up": 2}, {"variable": lambda x, y: np.hypot(x, y)}],
)
def test_the_side_of_the_level_is_found_where_the_start_is_not_a_number(options, monkeypatch):
    """A pilot that also sought the other end would teach the guide noise."""

    def stop(pilot):
        raise StopIteration(pilot.stages.goal.ends)

    monkeypatch.setattr("ctlangevin._rare.pilot.Pilot.explore", stop)
    system = ct.System(lambda x, y, a, b: (a - x, b - y), a=ct.White(), b=ct.White())
    with pytest.raises(StopIteration, match=r"\(1,\)"):
        rare(system, 5, **options)


@pytest.mark.slow
def test_births_and_deaths_with_no_drift():
    births, deaths = ct.Shot(10, calculus="ito"), ct.Shot(lambda n: n, -1, calculus="ito")
    system = ct.System(lambda n, b, d: b + d, b=births, d=deaths)
    n, law = np.arange(10, 30), stats.poisson(10)
    assert_within(rare(system, 29.5, x0=10).mean, (law.cdf(n) / (10 * law.pmf(n))).sum())


@pytest.mark.slow
def test_an_escape_by_one_levy_flight_is_waited_for():
    system = ct.Langevin(well, ct.Levy(1.5, 0.05))
    assert_agree(rare(system, 0.5, x0=-1).mean, ct.mean_passage_time(system, 0.5, x0=-1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise", "psi"), [(ct.Telegraph((-0.6, 0.6), 6), 0), (ct.Shot(20, 0.03, centered=True), 0.15)]
)
def test_noises_that_jump_against_the_solver(noise, psi):
    system = ct.Langevin(well, noise, psi=psi)
    assert_agree(rare(system, 0.5, x0=-1).mean, ct.mean_passage_time(system, 0.5, x0=-1))


@pytest.mark.slow
def test_a_kick_too_rare_to_be_met_warns_where_it_cannot_be_forced():
    noises = {"xi": ct.White(2**0.5), "kick": ct.Shot(1e-5, 9)}
    found = rare(ct.Network(lambda x, xi, kick: xi + kick - x, 1, **noises), 5.5, dt=0.05)
    with pytest.warns(ct.AccuracyWarning, match="one large jump"):
        assert found.mean.error == np.inf


@pytest.mark.slow
def test_an_interval_whose_farther_end_is_the_likelier():
    system = ct.Langevin(lambda x: -x if x > 0 else -4.2 * x, psi=2**0.5)
    level = (-2.4, 4.8)
    assert_agree(
        rare(system, level, tolerance=0.06).mean, ct.mean_passage_time(system, level, x0=0)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "level", "x0"),
    [
        (ct.Langevin(well, psi=0.36, drive=lambda t: 0.2 * np.cos(t)), 0.5, -1),
        (ct.System(lambda x, past, xi: -past + xi, past=ct.Delayed("x", 1), xi=ct.White()), 4, 0),
        (ct.Langevin(well, psi=0.35), 0.5, 0.1),
    ],
    ids=["drive", "delay", "start beyond the top"],
)
def test_against_first_passage(system, level, x0):
    direct = ct.first_passage(system, level, x0=x0, t_max=1e5, trials=2000, dt=0.04, seed=2)
    assert_agree(rare(system, level, x0=x0, dt=0.04, tolerance=0.05).mean, direct.mean)


def test_passages_that_are_not_rare():
    assert_within(rare(ct.Langevin(2, psi=0.3), 3).mean, 1.5)
    assert_within(rare(ct.Langevin(0, psi=1), (-1, 2)).mean, 2)
    assert rare(ct.Langevin(2), 3).mean.value == pytest.approx(1.5)
    assert rare(ct.Langevin(well, psi=1), 0).mean.value == 0


def test_a_given_step_is_judged_by_the_system_and_not_by_a_trial_duration():
    assert rare(ct.Langevin(lambda x: -x / 4, psi=1), 3, dt=0.1).dt == 0.1
    assert_within(rare(ct.Langevin(0, psi=1), (-1, 2), dt=0.1).mean, 2)


def test_the_phase_of_a_drive_at_the_start_counts():
    system = ct.Langevin(0, psi=0.01, drive=lambda t: np.sin(t))
    assert rare(system, 1).mean.value == pytest.approx(np.pi / 2, rel=0.01)


@pytest.mark.slow
def test_the_bias_of_a_coarse_step_is_measured(monkeypatch):
    monkeypatch.setattr("ctlangevin._rare.call._COARSEST", 1)
    monkeypatch.setattr("ctlangevin._rare.pilot._JITTER", 10)
    system = ct.Langevin(lambda x: -x, psi=2**0.5)
    found = rare(system, 4.5, scheme="heun", tolerance=0.05)
    assert found.metadata["steps_tried"][0] > 0.5
    assert_within(found.mean, parabolic_time(4.5))
    with pytest.warns(ct.AccuracyWarning, match="too coarse"):
        coarse = rare(system, 4.5, scheme="heun", dt=0.5, tolerance=0.05)
    assert coarse.dt == 0.5
    assert abs(coarse.mean.value - parabolic_time(4.5)) > 4.5 * coarse.mean.error


@pytest.mark.slow
def test_a_guide_that_ignores_the_velocity_is_made_up_for():
    # Kramers' turnover formula, as above, gives 4.3e7.
    found = rare(inertial(0.2, 16), 0.5, x0=-1, guide="x", dt=0.1)
    assert_within(found.mean, 4.3e7, bias=0.05)


def test_a_guide_of_the_user():
    found = rare(ct.Langevin(lambda x: -x, psi=2**0.5), 4.5, guide=lambda x: np.exp(x))
    assert_within(found.mean, parabolic_time(4.5))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tilt", "level", "cause"), [(0, 3 * np.pi + 1, "on the way"), (-0.01, np.pi + 1, "behind")]
)
def test_a_second_well_warns(tilt, level, cause):
    system = ct.Langevin(lambda x: tilt - np.sin(x), psi=0.6, bounds=(-8 if tilt else -2, np.inf))
    found = rare(system, level, dt=0.2)
    with pytest.warns(
        ct.AccuracyWarning, match=f"not become steady.*second well {cause}.*mean_passage_time"
    ):
        _ = found.rate


@pytest.mark.slow
def test_bounded_noise_that_is_too_weak_is_refused():
    system = ct.Langevin(lambda x: -x, ct.ModelA0(q=0.5, tau=1, phi=0.5))
    with pytest.raises(ValueError, match=r"cannot be reached: x came no nearer than 0.[345]"):
        rare(system, 1)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"trials": 10}, TypeError, "trials has no meaning"),
        ({"t_max": 10}, TypeError, "t_max has no meaning"),
        ({"tolerence": 0.1}, TypeError, "unexpected keyword argument 'tolerence'"),
        ({"tolerance": 0}, ValueError, "tolerance must be"),
        ({"x0": [0, 0.1]}, ValueError, "x0 cannot be an array"),
        ({"guide": "v"}, ValueError, "guide must be"),
        ({"guide": lambda x: np.sqrt(x)}, ValueError, "guide has no finite value"),
        ({"system": ct.Langevin(lambda x: -x)}, ValueError, "cannot be reached"),
        ({"system": ct.Langevin(0, psi=1, bounds=(-1, 1))}, ValueError, "never be reached"),
        ({"system": ct.Langevin(0, psi=1, drive=ct.Pulse(1, 0, 1))}, ValueError, "is a Pulse"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        rare(**{"system": ct.Langevin(lambda x: -x, psi=1), "level": 3} | options)
