"""The purity of half of a contaminated GHZ state, from random Cliffords."""

from ml_collections import ConfigDict

from jaxshadow.cli.config import base_config


def get_config() -> ConfigDict:
    return base_config(problem="renyi", measurement="clifford", num_qubits=2, num_shots=100)
