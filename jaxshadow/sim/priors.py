"""The priors, as `js.priors`."""

from jaxshadow.sim.broad import Broad, BroadState
from jaxshadow.sim.custom import Custom
from jaxshadow.sim.noisy_circuit import NoisyCircuit
from jaxshadow.sim.prior import Contaminated, Depolarized, Prior

__all__ = ["Broad", "BroadState", "Contaminated", "Custom", "Depolarized", "NoisyCircuit", "Prior"]
