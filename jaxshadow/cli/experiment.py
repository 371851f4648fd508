"""The arguments that `plan` and `simulate` share."""

import argparse
from typing import Any

from jaxshadow.cli import values
from jaxshadow.errors import InputError
from jaxshadow.limits import MAX_SIMULATED_ENTRIES
from jaxshadow.shadows.protocols import Protocol
from jaxshadow.shadows.targets import Target
from jaxshadow.sim.noisy_circuit import NoisyCircuit


def chosen_target(options: argparse.Namespace, prior: Any, num_qubits: int | None) -> Target | None:
    target = None if options.target is None else values.parse_target(options.target, num_qubits, options.endian)
    if not isinstance(prior, NoisyCircuit):
        return target
    if target not in (None, prior.target) or num_qubits not in (None, prior.num_qubits):
        raise InputError(f"{options.prior} prepares another state than the target.")
    return prior.target


def check_size(protocol: Protocol, num_shots: int, num_qubits: int) -> None:
    per_shot = num_qubits if protocol.shots_type.kind == "Pauli" else 2 * num_qubits * (2 * num_qubits + 1)
    if num_shots * per_shot > MAX_SIMULATED_ENTRIES:
        raise InputError(
            f"The limit for {protocol.name} on {num_qubits} qubits is {MAX_SIMULATED_ENTRIES // per_shot:,} shots, "
            f"but {num_shots:,} were asked for."
        )
