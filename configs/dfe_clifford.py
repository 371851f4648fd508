"""The fidelity of a depolarised GHZ state, from random Cliffords."""

from ml_collections import ConfigDict

from jaxshadow.cli.config import base_config


def get_config() -> ConfigDict:
    return base_config(problem="dfe", measurement="clifford", num_qubits=3, num_shots=100)
