"""Series that the package did not simulate, and their exact likelihoods, for studies of `fit`."""

from typing import NamedTuple

import numpy as np
import scipy
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter


class Linear(NamedTuple):
    """dx = drift x dt + kicks dW, of which the first few variables are `seen` under a `noise`."""

    drift: list[list[float]]
    kicks: list[float]
    noise: float = 0.0
    seen: int = 1

    def _transition(self, interval: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        drift = np.array(self.drift, float)
        stationary = scipy.linalg.solve_continuous_lyapunov(drift, -(np.diag(self.kicks) ** 2))
        step = scipy.linalg.expm(drift * interval)
        return step, stationary - step @ stationary @ step.T, stationary

    def draw(self, samples: int, interval: float, random: np.random.Generator) -> np.ndarray:
        step, added, stationary = self._transition(interval)
        states = random.multivariate_normal(np.zeros(len(step)), added, samples)
        states[0] = random.multivariate_normal(np.zeros(len(step)), stationary)
        for n in range(1, samples):
            states[n] += step @ states[n - 1]
        return np.squeeze(random.normal(states[:, : self.seen], self.noise))

    def log_likelihood(self, series: np.ndarray, interval: float) -> float:
        step, added, stationary = self._transition(interval)
        kalman = KalmanFilter(
            self.seen,
            len(step),
            design=np.eye(self.seen, len(step)),
            obs_cov=self.noise**2 * np.eye(self.seen),
            transition=step,
            selection=np.eye(len(step)),
            state_cov=added,
        )
        kalman.bind(np.ascontiguousarray(series))
        kalman.initialize_known(np.zeros(len(step)), stationary)
        return float(kalman.loglike())


class Offset(NamedTuple):
    """Another source, about a `mean`."""

    source: Linear
    mean: float

    def draw(self, samples: int, interval: float, random: np.random.Generator) -> np.ndarray:
        return self.source.draw(samples, interval, random) + self.mean

    def log_likelihood(self, series: np.ndarray, interval: float) -> float:
        return self.source.log_likelihood(series - self.mean, interval)


class SquareRoot(NamedTuple):
    """dx = k (mean - x) dt + psi sqrt(x) dW, whose steps are noncentral chi-squared."""

    k: float
    mean: float
    psi: float

    def _law(self, interval: float) -> tuple[float, float, float]:
        decay = np.exp(-self.k * interval)
        scale = self.psi**2 * (1 - decay) / (4 * self.k)
        return 4 * self.k * self.mean / self.psi**2, decay / scale, scale

    def draw(self, samples: int, interval: float, random: np.random.Generator) -> np.ndarray:
        freedom, memory, scale = self._law(interval)
        series = [random.gamma(freedom / 2, 2 * self.mean / freedom)]
        for _ in range(samples - 1):
            series.append(scale * random.noncentral_chisquare(freedom, memory * series[-1]))
        return np.array(series)

    def log_likelihood(self, series: np.ndarray, interval: float) -> float:
        freedom, memory, scale = self._law(interval)
        steps = scipy.stats.ncx2.logpdf(series[1:], freedom, memory * series[:-1], scale=scale)
        return float(steps.sum())


class DoubleWell(NamedTuple):
    """dx = (a x - b x**3 + eps) dt under a telegraph noise, by the midpoint rule at a fine step."""

    a: float
    b: float
    size: float
    rate: float

    def draw(self, samples: int, interval: float, random: np.random.Generator) -> np.ndarray:
        a, b, dt, x, series = self.a, self.b, interval / 50, 1.0, []
        flips = random.poisson(self.rate * dt, (samples + 500) * 50).cumsum()
        for noise in (self.size * (-1.0) ** flips).reshape(-1, 50).tolist():
            for eps in noise:
                middle = x + (a * x - b * x * x * x + eps) * dt / 2
                x += (a * middle - b * middle * middle * middle + eps) * dt
            series.append(x)
        return np.array(series[500:])


class Flickering(NamedTuple):
    """dx = -k x dt + psi dW, but psi wanders slowly, by a third of itself."""

    k: float
    psi: float

    def draw(self, samples: int, interval: float, random: np.random.Generator) -> np.ndarray:
        slow = Linear([[-self.k / 2]], [self.k**0.5]).draw(samples + 100, interval, random)
        decay = np.exp(-self.k * interval)
        kicks = random.normal(0, np.exp(slow / 3) * self.psi * ((1 - decay**2) / 2 / self.k) ** 0.5)
        return scipy.signal.lfilter([1], [1, -decay], kicks)[100:]
