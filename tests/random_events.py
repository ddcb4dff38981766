"""Random small systems with every kind of event: written in many ways, and simulated by hand.

Each has a count n, with births and deaths, and a continuous x. `reference` shares no code with the
package. benchmarks/event_properties.py runs the same comparisons at length.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats

import ctlangevin as ct

T_END, LAG, DOSES, THRESHOLD, WALL, REFRACTORY = 3.0, 0.4, (0.0, 1.1, 2.0), 1.5, -0.5, 0.1
# What a rate may be multiplied by. `wave` and `burst` are functions of time.
FACTORS = (
    "(1 + x * x) / (1 + x * x / 4)",
    "(x > 0.3)",
    "np.exp(e)",
    "(1 + 0.8 * g)",
    "(0.5 + p)",
    "(1 + wave)",
    "(1 + 40 * burst)",
    "(1 + np.tanh(past))",
    "(n < 4.5)",
    "1 / (1 + n / 3)",
    "(1 + np.tanh(mean(x)))",
)
PUSHES = ("-x", "g", "p", "e", "wave", "0.2 * n", "-0.5 * past", "xi", "kick", "0.5 * x * kick")
RESETS = ("number", "law", "function", "of time", "of others")
TRIGGERS = ("threshold", "reset_rate", "reset_at")
WAYS = ("functions", "drives", "variables", "concentrations", "units", "network")
TIMED = {"wave": "np.sin(4 * t)", "burst": "((t > 1.5) & (t < 1.53))"}
NEW_VALUES = {
    "function": {"x": "0.25 * np.tanh(x)", "n": "n + 1"},
    "of time": {"x": "0.3 * wave + 0.1 * np.tanh(e) * g"},
    "of others": {"x": "0.5 * np.tanh(before(x))"},
}


class Model(NamedTuple):
    """The formulas of a system. One that couples its `units` is a network."""

    drift: str
    rates: dict[str, str]
    reset: str
    triggers: tuple[str, ...]
    has_wall: bool
    units: int


def random_model(seed):
    rng = np.random.default_rng(seed)

    def rate(usual):
        factors = rng.choice(FACTORS, rng.integers(3), replace=False)
        return " * ".join([f"{usual * rng.uniform(0.5, 2):.3f}", *factors])

    pushes = rng.choice(PUSHES, rng.integers(5), replace=False)
    rates = {"birth": rate(2), "death": f"n * {rate(0.5)}", "kick": rate(1), "reset": rate(0.7)}
    triggers = tuple(name for name in TRIGGERS if rng.random() < 0.35)
    model = Model(
        " + ".join(["0", *pushes]), rates, str(rng.choice(RESETS)), triggers, rng.random() < 0.25, 1
    )
    is_coupled = "mean" in str(rates) or (triggers and model.reset == "of others")
    return model._replace(units=3) if is_coupled and rng.random() < 0.7 else model


def reference(model, trials, seed, dt=1e-3):
    """Return the last x and n, by Euler's steps with a coin for each kind of event in each."""
    rng, shape, steps = np.random.default_rng(seed), (trials, model.units), round(T_END / dt)
    v = {"x": np.zeros(shape), "n": np.full(shape, 2.0), "g": np.ones(shape), "np": np}
    v |= {"e": np.zeros(shape), "p": np.zeros(shape), "xi": 0, "kick": 0}
    v |= {"mean": lambda x: x.mean(1, keepdims=True), "before": lambda x: np.roll(x, 1, 1)}
    past, held_until = [v["x"]] * round(LAG / dt), np.zeros(shape)
    formulas = [model.drift, *model.rates.values(), *TIMED.values()]
    formulas += NEW_VALUES.get(model.reset, {}).values()
    code = {text: compile(text, "formula", "eval") for text in formulas}

    def coins(rate):
        return rng.random(shape, np.float32) < rate * dt

    def set_time(t):
        v.update({name: eval(code[text], {"np": np, "t": t}) for name, text in TIMED.items()})

    def reset(where):
        new = {key: eval(code[text], v) for key, text in NEW_VALUES.get(model.reset, {}).items()}
        new = new or {"x": 0.2 if model.reset == "number" else rng.uniform(-0.4, 0.6, shape)}
        v.update({key: np.where(where, value, v[key]) for key, value in new.items()})

    for step in range(steps):
        set_time(step * dt)
        v["past"] = past.pop(0)
        past.append(v["x"])
        if "reset_at" in model.triggers and step in [round(t / dt) for t in DOSES]:
            reset(True)
        set_time((step + 0.5) * dt)
        born, died, kicked, is_reset = (coins(eval(code[r], v)) for r in model.rates.values())
        pushed = {"xi": 0.5 * rng.standard_normal(shape) / dt**0.5, "kick": 0.4 * kicked / dt}
        x = v["x"] + dt * eval(code[model.drift], v | pushed) * (step * dt >= held_until)
        # Between steps, white noise reaches further by 0.5826 of its step (Siegmund).
        reach = 0.5826 * 0.5 * dt**0.5 * ("xi" in model.drift)
        v["x"] = np.maximum(x, WALL + reach) if model.has_wall else x
        v["n"] = v["n"] + born - died
        v["g"] = np.where(coins(1.5), -v["g"], v["g"])
        v["p"] = v["p"] * math.exp(-2 * dt) + 0.6 * coins(2)
        v["e"] = v["e"] * (1 - dt) + (0.4 * dt) ** 0.5 * rng.standard_normal(shape)
        if "reset_rate" in model.triggers:
            reset(is_reset)
        if "threshold" in model.triggers:
            has_fired = v["x"] >= THRESHOLD - reach
            held_until[has_fired] = (step + 1) * dt + REFRACTORY
            reset(has_fired)
    return {name: v[name].mean(axis=1) for name in "xn"}


def simulated(model, ways, trials, seed):
    """Return the same from the package, with the default step, and written in some of the WAYS."""
    second, per_count = (1e-3 if "units" in ways else 1.0), (10 if "concentrations" in ways else 1)
    is_network = model.units > 1 or "network" in ways
    names = {"np": np, "mean": np.mean, "before": lambda x: np.roll(x, 1)}
    names |= {} if is_network else {"mean": lambda x: x, "before": lambda x: x}

    def function(text, extra=()):
        """Make a function of just the names in a formula, in the units of this way."""
        for name, formula in TIMED.items() if "drives" not in ways else ():
            text = text.replace(name, formula)
        used = [name for name in compile(text, "", "eval").co_names if name in ARGUMENTS]
        scaled = {"t": f"t / {second}", "n": f"n * {per_count}"}
        inner = ", ".join(scaled.get(name, name) for name in used)
        outer = ", ".join(dict.fromkeys([*extra, *used]))
        return eval(f"lambda {outer}: (lambda {', '.join(used)}: {text})({inner})", names)

    def rate(text):
        is_number = "*" not in text and "functions" not in ways
        return float(text) / second if is_number else function(f"{text} / {second}")

    signals = {
        "birth": ct.Shot(rate(model.rates["birth"]), 1 / per_count),
        "death": ct.Shot(rate(model.rates["death"]), 1 / per_count),
        "kick": ct.Shot(rate(model.rates["kick"]), 0.4 * second, calculus="ito"),
        "xi": ct.White(0.5 * second**0.5),
        "e": ct.OrnsteinUhlenbeck(tau=second, variance=0.2),
        "past": ct.Delayed("x", LAG * second),
    }
    outputs = [f"({model.drift}) / {second}", "birth - death"]
    if "variables" in ways:
        signals["flip"] = ct.Shot(rate("1.5"), calculus="ito")
        signals["spike"] = ct.Shot(rate("2.0"), 0.6)
        outputs += ["-2 * g * flip", f"spike - 2 * p / {second}"]
    else:
        signals["g"] = ct.Telegraph((-1, 1), 1.5 / second)
        signals["p"] = ct.Shot(rate("2.0"), 0.3 * second, tau=0.5 * second)
    if "drives" in ways:
        signals |= {name: function(formula) for name, formula in TIMED.items()}
    limits = {"bounds": (WALL, np.inf)} if model.has_wall else {}
    if "threshold" in model.triggers:
        limits |= {"threshold": THRESHOLD, "refractory": REFRACTORY * second}
    if "reset_rate" in model.triggers:
        limits["reset_rate"] = rate(model.rates["reset"])
    if "reset_at" in model.triggers:
        limits["reset_at"] = np.multiply(DOSES, second)
    if model.triggers and model.reset in NEW_VALUES:
        new = NEW_VALUES[model.reset].items()
        items = [f"{key!r}: ({text}) / {per_count if key == 'n' else 1}" for key, text in new]
        limits["reset"] = function(f"{{{', '.join(items)}}}")
    elif model.triggers:
        limits["reset"] = 0.2 if model.reset == "number" else stats.uniform(-0.4, 1)
    rhs = function(f"({', '.join(outputs)})", ("x", "n", "g", "p", *signals))
    size = [model.units] if is_network else []
    system = (ct.Network if is_network else ct.System)(
        rhs, *size, x=ct.Variable(**limits), **signals
    )
    with warnings.catch_warnings(action="error"):
        run = ct.simulate(
            system,
            T_END * second,
            x0={"x": 0, "n": 2 / per_count, "g": 1, "p": 0, "e": 0},
            record={"X": lambda x: names["mean"](x), "N": lambda n: names["mean"](n) * per_count},
            times=2,
            bins=[-1e3, 0, 1e3],
            keep_paths=True,
            trials=trials,
            seed=seed,
            progress=False,
        )
    return {name: run[name.upper()].paths[:, -1] for name in "xn"}


ARGUMENTS = {"x", "n", "g", "p", "e", "t", "xi", "past", "birth", "death", "kick", "flip", "spike"}
ARGUMENTS |= TIMED.keys()


def scores(first, second, allowed=0.005):
    """Return how far two samples' moments differ, in standard errors, beyond an `allowed` share."""
    found = []
    for name, power in ((name, power) for name in first for power in (1, 2)):
        a, b = first[name] ** power, second[name] ** power
        error = math.sqrt(a.var() / a.size + b.var() / b.size) + 1e-12
        found.append(max(abs(a.mean() - b.mean()) - allowed * np.abs(b).mean(), 0) / error)
    return found
