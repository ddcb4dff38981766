import matplotlib
import pytest
from hypothesis import HealthCheck, Phase, settings

from ctlangevin._engine import kernel, memo
from ctlangevin._step_size import answer
from ctlangevin._step_size.time_scales import TimeScales

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    # Shrinking a seed explains nothing, and takes minutes where each example is a simulation.
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(params=["baseline", "avx2", "avx512"])
def each_instruction_set(request, monkeypatch):
    if request.param not in kernel.usable_instruction_sets():
        pytest.skip(f"this CPU cannot run the {request.param} build")
    monkeypatch.setattr(kernel, "core", kernel.load_build(request.param))
    monkeypatch.setattr(kernel, "instruction_set", request.param)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(autouse=True)
def forget_the_latest_system():
    """A test that patches the package must not meet what another has worked out."""
    memo._latest = memo.Memo()


@pytest.fixture
def bare_steps(monkeypatch):
    """Take each step as it is, however coarse: in no substeps, and with no warning."""
    monkeypatch.setattr(answer, "warn_if_coarse", lambda *_: None)
    monkeypatch.setattr(TimeScales, "tolerances", lambda scales, _: (1e300,) * scales.size)
