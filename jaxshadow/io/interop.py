"""Other libraries' results as shots. None of those libraries is imported."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxshadow.errors import InputError, InputWarning
from jaxshadow.io.lines import cell_matrix
from jaxshadow.io.qiskit_results import result_outcomes, shots_from_labelled_counts
from jaxshadow.io.settings import Outcomes, as_rotations, letter_bases, pair_up, pair_up_array, width_of
from jaxshadow.io.sources import quoted
from jaxshadow.shadows.operators import library_of
from jaxshadow.shadows.shots import CliffordShots, PauliShots, Shots, as_number_array
from jaxshadow.shadows.targets import Endian

# The numbers that stand for X, Y and Z.
CODINGS = {"pennylane": (0, 1, 2), "tensorcircuit": (1, 2, 3), "tencirpauli": (1, 2, 3), "povm-toolbox": (1, 2, 0)}


def as_shots(shots: Any) -> Shots:
    """Pass shots through, and convert what says its own convention: a `ClassicalShadow`, or Mitiq's pair."""
    if isinstance(shots, PauliShots | CliffordShots):
        return shots
    if _is_classical_shadow(shots):
        wires, qubits = list(shots.wire_map), range(len(shots.wire_map))
        if set(wires) != set(qubits) and any(wire in qubits and wire != q for q, wire in enumerate(wires)):
            raise InputError(
                f"The wires {wires} would be renumbered from 0, and an observable's wires would not. Convert with "
                "`from_pennylane`, and place each observable with `qubits={wire: column}`."
            )
        return from_pennylane(shots)
    if _is_string_pair(shots):
        return from_mitiq(shots)
    raise InputError(
        f"Expected PauliShots or CliffordShots, but got {type(shots).__name__}, which does not say how its bases are "
        "coded or its qubits ordered. Use `read` for a file, or `from_pennylane`, `from_qiskit`, `from_cirq`, "
        "`from_stim` or `from_arrays`."
    )


def _is_classical_shadow(value: Any) -> bool:
    return library_of(value) == "pennylane" and hasattr(value, "recipes")


def _is_string_pair(value: Any) -> bool:
    def is_strings(part: Any) -> bool:
        is_list = isinstance(part, list | tuple) or (isinstance(part, np.ndarray) and part.ndim == 1)
        return is_list and all(isinstance(item, str) for item in part)

    return type(value) in (list, tuple) and len(value) == 2 and all(map(is_strings, value))


def from_pennylane(shadow: Any, recipes: Any = None) -> PauliShots:
    """Convert a `ClassicalShadow`, the (2, N, n) array of `qml.classical_shadow`, or its bits and its recipes.

    Qubit i is column i, or wire i where a `ClassicalShadow` maps its columns to the wires 0 to n - 1.
    """
    if _is_classical_shadow(shadow):
        shots, wires = from_pennylane(shadow.bits, shadow.recipes), list(shadow.wire_map)
        qubits = list(range(shots.num_qubits))
        if set(wires) == set(qubits):
            return shots.select([wires.index(qubit) for qubit in qubits])
        warnings.warn(f"The wires {wires} became the qubits 0 to {qubits[-1]}, in order.", InputWarning, stacklevel=2)
        return shots
    if recipes is not None:
        return PauliShots(recipes, shadow)
    array = as_number_array("shadow", shadow)
    if array.ndim != 3 or len(array) != 2:
        raise InputError(f"PennyLane's array has shape (2, shots, qubits), bits then recipes, but got {array.shape}.")
    return PauliShots(array[1], array[0])


def from_qiskit(
    results: Any, settings: Any = None, *, endian: Endian | None = None, register: str | None = None
) -> Shots:
    """Convert `{label: counts}`, or results with their settings. Classical bit i must hold qubit i.

    Args:
        results: counts by Pauli label, both with qubit 0 rightmost; or a Sampler's or a backend's result; or a
            list with a `BitArray`, counts, a bit string or a list of bit strings for each setting.
        settings: for each circuit, its bases or tableau, or a `Pauli` or `Clifford`.
        endian: needed for settings that are strings: "little" if qubit 0 is rightmost, "big" if it is leftmost.
        register: the classical register to read from a Sampler's result, if there are several.
    """
    if settings is None:
        if not isinstance(results, Mapping):
            raise InputError(f"A {type(results).__name__} does not say which bases were measured. Pass `settings`.")
        if endian not in (None, "little"):
            raise InputError("Counts by label are read in Qiskit's order. For another, pass the labels as `settings`.")
        return shots_from_labelled_counts(results)
    rotations = as_rotations(settings, endian)
    return pair_up(rotations, list(result_outcomes(results, width_of(rotations), register)))


def from_cirq(results: Any, settings: Any, *, keys: str | Sequence[str] | None = None) -> Shots:
    """Convert a `cirq.Result` for each setting, as `run` and `run_batch` give them.

    Qubit i is the i-th measured. If there are several measurement keys, `keys` lists those to read, in order.
    """
    return pair_up(as_rotations(settings), list(_cirq_outcomes(results, [keys] if isinstance(keys, str) else keys)))


def _cirq_outcomes(results: Any, keys: Sequence[str] | None) -> Iterator[Outcomes]:
    if isinstance(results, list | tuple):
        for result in results:
            yield from _cirq_outcomes(result, keys)
        return
    if not hasattr(results, "records"):
        raise InputError(f"Expected a list of cirq.Result, but got {type(results).__name__}.")
    records = results.records
    chosen = list(records) if keys is None and len(records) == 1 else keys
    if not chosen or not set(chosen) <= set(records) or len(set(chosen)) < len(chosen):
        raise InputError(f"The result has the keys {list(records)}. List those to read, in qubit order, as `keys=`.")
    for key in chosen:
        if records[key].shape[1] != 1:
            raise InputError(f"The key {key!r} is measured {records[key].shape[1]} times in one run of the circuit.")
    yield Outcomes(np.concatenate([records[key][:, 0] for key in chosen], axis=1))


def from_mitiq(outcomes: Any) -> PauliShots:
    """Convert the pair (bit strings, Pauli strings) of `mitiq.shadows`. Qubit 0 is leftmost in both."""
    if not _is_string_pair(outcomes) or not len(outcomes[0]) or len(outcomes[0]) != len(outcomes[1]):
        raise InputError("Expected Mitiq's pair of lists of equal length, as in (['01', '11'], ['XZ', 'YY']).")
    bitstrings, paulis = map(list, outcomes)
    bases = letter_bases(paulis)
    width = bases.shape[1]
    bits = cell_matrix(bitstrings, "01", width)
    if bits is None:
        index = next(index for index, string in enumerate(bitstrings) if cell_matrix([string], "01", width) is None)
        raise InputError(f"Shot {index} has the outcome {quoted(bitstrings[index])}, which is not {width} bits.")
    return PauliShots(bases, bits)


def from_stim(settings: Any, bits: Any) -> Shots:
    """Convert stim's samples, of shape (settings, n) or (settings, repeats, n), with qubit 0 first.

    A setting is the `stim.Tableau` that was applied before measuring in Z (not its inverse), or the bases.
    """
    return pair_up_array(as_rotations(settings), bits)


def from_arrays(bases: Any, bits: Any, *, coding: str) -> PauliShots:
    """Convert bases in another library's integer coding. Qubit 0 comes first, and bit 0 is the eigenvalue +1.

    Args:
        bases: of shape (settings, n), or that of `bits`.
        bits: of shape (settings, n) or (settings, repeats, n).
        coding: "pennylane" (0=X 1=Y 2=Z), "tensorcircuit" or "tencirpauli" (1=X 2=Y 3=Z), or "povm-toolbox"
            (0=Z 1=X 2=Y).
    """
    if coding not in CODINGS:
        raise InputError(f"`coding` must be one of {', '.join(CODINGS)}, but is {coding!r}.")
    coded, (x, y, z) = np.asarray(as_number_array("bases", bases)), CODINGS[coding]
    if (unknown := ~np.isin(coded, (x, y, z))).any():
        raise InputError(f"The coding {coding} has {x} (X), {y} (Y) and {z} (Z), but `bases` has {coded[unknown][0]}.")
    if coded.ndim == 3 and coded.size:
        if coded.shape != as_number_array("bits", bits).shape or (coded != coded[:, :1]).any():
            raise InputError("`bases` with three axes must have the shape of `bits`, and be the same in each repeat.")
        coded = coded[:, 0]
    if coded.ndim != 2 or not coded.size:
        raise InputError(f"`bases` must have shape (settings, qubits), but has {coded.shape}.")
    shots = pair_up_array((coded == y) + np.int8(2) * (coded == z), bits)
    assert isinstance(shots, PauliShots)
    return shots
