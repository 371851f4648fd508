"""The public names, which `jaxshadow` exposes."""

from jaxshadow.analysis.estimate import analyse, estimate
from jaxshadow.analysis.precision import shots_needed
from jaxshadow.analysis.results import Report, Result
from jaxshadow.bayes.batching import map_experiments
from jaxshadow.bayes.estimator import Estimator
from jaxshadow.bayes.posterior import Posterior
from jaxshadow.bayes.recipe import Recipe, recipe_for
from jaxshadow.bayes.reference import reference_posterior
from jaxshadow.bayes.training import fit
from jaxshadow.errors import InputError, InputWarning
from jaxshadow.io.estimators import load, save
from jaxshadow.io.export import export
from jaxshadow.io.files import read, write
from jaxshadow.io.interop import as_shots, from_arrays, from_cirq, from_mitiq, from_pennylane, from_qiskit, from_stim
from jaxshadow.io.plan_table import read_plan
from jaxshadow.io.plans import to_qasm, to_stim, write_plan
from jaxshadow.io.questions import read_circuit, read_observables, read_subsystems, read_target
from jaxshadow.shadows import protocols
from jaxshadow.shadows.derandomise import derandomised_bases
from jaxshadow.shadows.design import recognise
from jaxshadow.shadows.estimators import Estimate, shadow
from jaxshadow.shadows.matched import matched, pooled_checks
from jaxshadow.shadows.quantities import Expectation, Fidelity, Purity
from jaxshadow.shadows.shots import CliffordShots, PauliShots
from jaxshadow.shadows.stability import settings_disagree
from jaxshadow.shadows.strings import pauli_expectations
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
    "InputError",
    "InputWarning",
    "PauliShots",
    "Posterior",
    "Purity",
    "Readout",
    "ReadoutRange",
    "Recipe",
    "Report",
    "Result",
    "StabilizerState",
    "StateVector",
    "Task",
    "analyse",
    "as_shots",
    "derandomised_bases",
    "estimate",
    "export",
    "fit",
    "from_arrays",
    "from_cirq",
    "from_mitiq",
    "from_pennylane",
    "from_qiskit",
    "from_stim",
    "ghz",
    "graph_state",
    "load",
    "map_experiments",
    "matched",
    "pauli_expectations",
    "pooled_checks",
    "priors",
    "protocols",
    "read",
    "read_circuit",
    "read_observables",
    "read_plan",
    "read_subsystems",
    "read_target",
    "recipe_for",
    "recognise",
    "reference_posterior",
    "save",
    "settings_disagree",
    "shadow",
    "shots_needed",
    "simulate",
    "to_qasm",
    "to_stim",
    "write",
    "write_plan",
]
