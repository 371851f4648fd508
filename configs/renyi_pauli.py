"""The purity of half of a contaminated GHZ state, from random Pauli measurements."""

from ml_collections import ConfigDict

from jaxshadow.cli.config import base_config


def get_config() -> ConfigDict:
    return base_config(problem="renyi", measurement="pauli", num_qubits=2, num_shots=100)
