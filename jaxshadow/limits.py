"""The largest inputs that we accept. Each is checked before anything of that size is allocated."""

MAX_QUBITS = 2048
MAX_SHOTS = 2_000_000_000  # Totals are 32-bit integers.
MAX_DENSE_QUBITS = 10  # State vectors, and anything else of size 2ⁿ.
MAX_CHECKS = 20  # The random-Pauli fidelity of a general stabilizer state sums 2ᵏ terms for k checks.
MAX_CIRCUIT_OPERATIONS = 1_000_000  # Gate targets in a stim circuit, with REPEAT blocks unrolled.
