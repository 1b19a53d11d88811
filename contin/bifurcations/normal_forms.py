"""Normal forms on the centre manifold, of any kind and order, for equilibria and for period maps.

The manifold H(w) and the reduced dynamics G(w) are found degree by degree from the homological equation
F(H) = DH G, or for a map F(H) = H(G). G keeps only the terms that H cannot absorb (Kuznetsov, Elements of Applied
Bifurcation Theory, section 8.7). Each critical eigenvector has unit length in the model's own states, at t = 0.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from contin.bifurcations.germs import Germ
from contin.core.cyclic import Factors
from contin.symbolic.series import Powers, algebra

Term = tuple[int, Powers]  # a component of G, and a monomial
_RESONANT = 1e-4


def _resonant_terms(eigenvalues: Any, resting: bool, order: int) -> list[Term]:
    powers = np.array(monomials := algebra(len(eigenvalues), order).powers)
    combined = powers @ eigenvalues if resting else np.prod(eigenvalues**powers, axis=1)
    gaps = np.abs(combined - eigenvalues[:, None])
    return [(j, monomials[k]) for j, k in np.argwhere(gaps <= _RESONANT * np.abs(eigenvalues).max()).tolist()]


def _homological(germ: Germ, action: Any, columns: list[Any], wanted: Any) -> tuple[Any, Any]:
    """For the monomials of one degree on which the linear part of G has this action: their rows of H, and terms of G.

    `wanted` has a row for each monomial, and so has the column of each term.
    """
    if not any(part.imag.any() for part in (action, wanted, *columns)):
        wanted, columns = wanted.real, [column.real for column in columns]
    matrix, order = germ.pencil(action), germ.interleaved(len(action))
    for column in columns:
        matrix = matrix.with_column(column.ravel()[order])
    solution = Factors(matrix).solve(wanted.ravel()[order])
    return solution[np.argsort(order)].reshape(wanted.shape), solution[len(order) :]


def _reduced(germ: Germ, linear: Any, modes: Any, kept: Collection[Term], order: int) -> dict[Term, complex]:
    """`modes` has a row for each w, and A modes.T = B modes.T linear."""
    count, size = modes.shape
    ring = algebra(count, order)
    manifold, dynamics = np.zeros((len(ring.powers), size), complex), np.zeros((len(ring.powers), count), complex)
    manifold[1 : count + 1], dynamics[1 : count + 1] = modes, linear.T
    action = (ring.advection if germ.resting else ring.substitution)(dynamics)
    for degree in range(2, order + 1):
        part = algebra(count, degree)
        own, end = [k for k, powers in enumerate(part.powers) if sum(powers) == degree], len(part.powers)
        moved = (part.advection if germ.resting else part.substitution)(dynamics[:end]) @ manifold[:end]
        residual = germ.image(part, manifold[:end]) - germ.returned(moved)
        for group in [own] if np.triu(linear, 1).any() else [[k] for k in own]:
            terms = [(k, j) for k in group for j in range(count) if (j, ring.powers[k]) in kept]
            if degree == order and not terms:  # only the higher orders would need this part of H
                continue
            columns = [-np.outer(np.equal(group, k), germ.returned(modes[j])) for k, j in terms]
            manifold[group], found = _homological(germ, action[np.ix_(group, group)], columns, -residual[group])
            for (k, j), coefficient in zip(terms, found, strict=True):
                dynamics[k, j] = coefficient
    lengths = np.linalg.norm(modes[:, : germ.width] * germ.sizes, axis=1)
    lengths = lengths[[0, 0]] if np.triu(linear, 1).any() else lengths
    return {(j, k): complex(dynamics[ring.index[k], j] * lengths[j] / np.prod(lengths**k)) for j, k in kept}


def normal_form(germ: Germ, eigenvalues: Sequence[complex], order: int) -> dict[Term, complex]:
    """For distinct critical eigenvalues. One that is not real stands for a pair: its w, and then the conjugate."""
    values, modes = list[complex](), list[Any]()
    for value in eigenvalues:
        mode, both = germ.mode(value), 1 + bool(value.imag)
        values, modes = values + [value, value.conjugate()][:both], modes + [mode, mode.conj()][:both]
    kept = _resonant_terms(np.array(values, complex), germ.resting, order)
    return _reduced(germ, np.diag(values), np.array(modes), kept, order)


def double_normal_form(germ: Germ, eigenvalue: float, monomials: Sequence[Powers]) -> list[float]:
    """For a Jordan block, w0 -> eigenvalue w0 + w1: the coefficients of these monomials in the equation for w1."""
    matrix = germ.pencil(eigenvalue)
    (mode,) = matrix.null_spaces(1)[1]
    mode = mode / mode[np.abs(mode[: germ.width] * germ.sizes).argmax()]
    second = Factors(matrix.with_rows(mode)).solve(np.append(germ.returned(mode), 0.0))
    kept, linear = [(1, powers) for powers in monomials], np.array([[eigenvalue, 1.0], [0.0, eigenvalue]])
    terms = _reduced(germ, linear, np.array([mode, second]), kept, max(map(sum, monomials)))
    return [terms[term].real for term in kept]
