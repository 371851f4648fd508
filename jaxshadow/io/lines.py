"""Text as numbered lines, a block at a time, and lines of equal width as arrays."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Int8

BLOCK_CHARACTERS = 2**20
_UNKNOWN, _END = 127, 126


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line that has more than spaces and a `#` comment, without those."""
    for number, match in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), 1):
        if line := match[0].partition("#")[0].strip():
            yield number, line


def line_blocks(text: str, after_line: int) -> Iterator[tuple[int, list[str]]]:
    """Yield the number of a block's first line, and its lines. A quoted cell of a few lines stays in one block."""

    def next_line(position: int) -> int:
        return text.find("\n", position) + 1 or len(text)

    start = 0
    for _ in range(after_line):
        start = next_line(start)
    number = after_line + 1
    while start < len(text):
        end = next_line(start + BLOCK_CHARACTERS)
        quotes = text.count('"', start, end)
        for _ in range(100):
            if quotes % 2:
                quotes += text.count('"', end, end := next_line(end))
        lines = text[start:end].removesuffix("\n").split("\n")
        yield number, lines
        start, number = end, number + len(lines)


def symbol_matrix(joined: str, alphabet: str, width: int, ignore: str = " \t") -> Int8[np.ndarray, "rows width"] | None:
    """Return each symbol's place in the alphabet, or None unless every line has `width` symbols, all known."""
    table = bytearray([_UNKNOWN]) * 256
    table[ord("\n")] = _END
    for place, symbol in enumerate(alphabet):
        table[ord(symbol)] = table[ord(symbol.lower())] = place
    codes = np.frombuffer((joined + "\n").encode("ascii", "replace").translate(table, ignore.encode()), np.int8)
    if len(codes) % (width + 1):
        return None
    matrix = codes.reshape(-1, width + 1)
    return matrix[:, :-1] if (matrix[:, -1] == _END).all() and matrix[:, :-1].max() < _END else None


def cell_matrix(
    cells: Sequence[str], alphabet: str, width: int, ignore: str = " \t"
) -> Int8[np.ndarray, "rows width"] | None:
    """`symbol_matrix` with one row for each cell."""
    matrix = symbol_matrix("\n".join(cells), alphabet, width, ignore)
    return matrix if matrix is not None and len(matrix) == len(cells) else None
