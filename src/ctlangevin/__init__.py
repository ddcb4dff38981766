"""Langevin systems driven by non-Gaussian colored noise."""

from ._engine.versions import show_versions
from ._errors import AccuracyWarning, DivergenceError, NotApplicableError, SlowPathWarning
from ._fit.call import fit
from ._io import pickles as _pickles
from ._model.drives import Pulse, Sampled
from ._model.integral import Integral
from ._model.langevin import Langevin
from ._model.network import Network, Shared
from ._model.systems import System
from ._model.variables import Delayed, Variable
from ._noise.fractional import Fractional
from ._noise.levy import Levy
from ._noise.model_a import ModelA
from ._noise.model_a0 import ModelA0
from ._noise.model_b import ModelB
from ._noise.ornstein_uhlenbeck import OrnsteinUhlenbeck
from ._noise.power_law import PowerLaw
from ._noise.shot import Shot
from ._noise.telegraph import Telegraph
from ._noise.white import White
from ._rare.call import rare_passage
from ._results.crossings import Crossings
from ._results.densities import Densities
from ._results.density import Density
from ._results.ensemble import Ensemble
from ._results.estimate import Estimate
from ._results.fit import Fit
from ._results.instant import Instant
from ._results.joint_density import JointDensity
from ._results.loading import load
from ._results.moments import Moments
from ._results.passage import Passage
from ._results.rare_passage import RarePassage
from ._results.response import Response
from ._results.spectrum import Spectrum
from ._results.sweep import Sweep
from ._results.transport import Transport
from ._simulation.crossings.call import crossings
from ._simulation.ensemble.call import simulate
from ._simulation.passage.call import first_passage
from ._simulation.response.call import response
from ._simulation.spectrum.call import spectrum
from ._sweep.sweep import sweep
from ._theory.approximations.effective import EffectiveEquation, effective_equation
from ._theory.approximations.moments import solve_moments
from ._theory.fokker_planck.evolution import solve_density
from ._theory.fokker_planck.passage import exit_probability, mean_passage_time
from ._theory.fokker_planck.transport import transport
from ._theory.stationary import stationary_density
from ._version import __version__

_pickles.install()

__all__ = [
    "AccuracyWarning",
    "Crossings",
    "Delayed",
    "Densities",
    "Density",
    "DivergenceError",
    "EffectiveEquation",
    "Ensemble",
    "Estimate",
    "Fit",
    "Fractional",
    "Instant",
    "Integral",
    "JointDensity",
    "Langevin",
    "Levy",
    "ModelA",
    "ModelA0",
    "ModelB",
    "Moments",
    "Network",
    "NotApplicableError",
    "OrnsteinUhlenbeck",
    "Passage",
    "PowerLaw",
    "Pulse",
    "RarePassage",
    "Response",
    "Sampled",
    "Shared",
    "Shot",
    "SlowPathWarning",
    "Spectrum",
    "Sweep",
    "System",
    "Telegraph",
    "Transport",
    "Variable",
    "White",
    "__version__",
    "crossings",
    "effective_equation",
    "exit_probability",
    "first_passage",
    "fit",
    "load",
    "mean_passage_time",
    "rare_passage",
    "response",
    "show_versions",
    "simulate",
    "solve_density",
    "solve_moments",
    "spectrum",
    "stationary_density",
    "sweep",
    "transport",
]
