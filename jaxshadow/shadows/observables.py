"""Observables as sums of Pauli strings, from text."""

import math
import re
from collections.abc import Iterable
from typing import Any

from jaxshadow.errors import InputError
from jaxshadow.shadows.shots import check_qubits
from jaxshadow.shadows.targets import Endian

PauliFactors = tuple[tuple[int, str], ...]  # (qubit, letter), by rising qubit; empty for the identity.
Terms = tuple[tuple[float, PauliFactors], ...]

_TERM = re.compile(
    r"\s*(?P<sign>[+-]?)\s*(?P<number>[+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)?"
    r"(?P<factors>(?:\s*[*@]?\s*(?:[IXYZ]\d{1,9}|I))*)\s*",
    re.ASCII,
)


def collect_terms(terms: Iterable[tuple[float, Iterable[tuple[int, str]]]]) -> Terms:
    """Check the terms, and add up those with the same Pauli string."""
    total: dict[PauliFactors, float] = {}
    for coefficient, listed in terms:
        factors = list(listed)
        if factors:
            check_qubits([qubit for qubit, _ in factors])
        if not math.isfinite(coefficient) or any(letter not in ("I", "X", "Y", "Z") for _, letter in factors):
            raise InputError(f"A term must be a finite number times I, X, Y or Z, but got {coefficient} {factors}.")
        string = tuple(sorted((int(qubit), letter) for qubit, letter in factors if letter != "I"))
        total[string] = total.get(string, 0.0) + float(coefficient)
    return tuple((coefficient, string) for string, coefficient in total.items() if coefficient) or ((0.0, ()),)


def parse_terms(text: str) -> Terms:
    """Read a sum such as "0.5 X0 Y1 - Z2 + 1"."""
    source, position, terms = text.upper().replace("−", "-"), 0, []
    while position < len(source) or not terms:
        match = _TERM.match(source, position)
        assert match is not None  # Every part of the pattern is optional.
        if not (match["number"] or match["factors"]) or (terms and not match["sign"]):
            raise InputError(
                f"Cannot read the observable {text!r} from character {position + 1} on. "
                'Write each Pauli with its qubit, as in "0.5 X0 Y1 - Z2".'
            )
        factors = [(int(qubit), letter) for letter, qubit in re.findall(r"([IXYZ])(\d+)", match["factors"])]
        terms.append((float(match["number"] or 1) * (-1 if match["sign"] == "-" else 1), factors))
        position = match.end()
    return collect_terms(terms)


def format_terms(terms: Terms) -> str:
    """Write the text that `parse_terms` reads back to the same terms."""
    parts = []
    for coefficient, factors in terms:
        words = [f"{letter}{qubit}" for qubit, letter in factors]
        if abs(coefficient) != 1 or not words:
            words.insert(0, repr(abs(coefficient)).removesuffix(".0"))
        parts.append(("- " if coefficient < 0 else "+ ") + " ".join(words))
    text = " ".join(parts)
    return text[2:] if text[0] == "+" else "-" + text[2:]


def as_terms(observable: Any, qubits: Any = None, endian: Endian = "big") -> Terms:
    """Convert anything that `Expectation` takes."""
    if isinstance(observable, str):
        return parse_terms(observable)
    raise InputError(f'An observable must be text such as "0.5 X0 Y1 - Z2", but got {type(observable).__name__}.')
