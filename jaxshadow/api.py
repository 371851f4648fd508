"""The public names, which `jaxshadow` exposes."""

from jaxshadow.shadows import protocols
from jaxshadow.shadows.estimators import Estimate, shadow
from jaxshadow.shadows.quantities import Expectation, Fidelity, Purity
from jaxshadow.shadows.shots import CliffordShots, PauliShots
from jaxshadow.shadows.targets import StabilizerState, StateVector, ghz, graph_state

__all__ = [
    "CliffordShots",
    "Estimate",
    "Expectation",
    "Fidelity",
    "PauliShots",
    "Purity",
    "StabilizerState",
    "StateVector",
    "ghz",
    "graph_state",
    "protocols",
    "shadow",
]
