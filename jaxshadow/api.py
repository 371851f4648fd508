"""The public names, which `jaxshadow` exposes."""

from jaxshadow.bayes.batching import map_experiments
from jaxshadow.bayes.estimator import Estimator
from jaxshadow.bayes.posterior import Posterior
from jaxshadow.bayes.recipe import Recipe, recipe_for
from jaxshadow.bayes.reference import reference_posterior
from jaxshadow.bayes.training import fit
from jaxshadow.io.files import read, write
from jaxshadow.shadows import protocols
from jaxshadow.shadows.estimators import Estimate, shadow
from jaxshadow.shadows.quantities import Expectation, Fidelity, Purity
from jaxshadow.shadows.shots import CliffordShots, PauliShots
from jaxshadow.shadows.targets import StabilizerState, StateVector, ghz, graph_state
from jaxshadow.sim import priors
from jaxshadow.sim.readout import CalibratedReadout, Readout, ReadoutRange
from jaxshadow.sim.task import Task, simulate

__all__ = [
    "CalibratedReadout",
    "CliffordShots",
    "Estimate",
    "Estimator",
    "Expectation",
    "Fidelity",
    "PauliShots",
    "Posterior",
    "Purity",
    "Readout",
    "ReadoutRange",
    "Recipe",
    "StabilizerState",
    "StateVector",
    "Task",
    "fit",
    "ghz",
    "graph_state",
    "map_experiments",
    "priors",
    "protocols",
    "read",
    "recipe_for",
    "reference_posterior",
    "shadow",
    "simulate",
    "write",
]
