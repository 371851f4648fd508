"""Bit-packed Pauli strings and tableaux, GF(2) elimination and random Cliffords."""
