"""Against LAPACK on the same matrix, written out entry by entry."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from contin.core.cyclic import Cyclic, Factors

SHAPES = st.tuples(st.integers(1, 70), st.integers(1, 7), st.integers(0, 3), st.booleans(), st.integers(0, 999))


def drawn(nodes, m, extra, twisted, seed):
    random = np.random.default_rng(seed)
    own, onward = random.normal(size=(nodes, m, m)), np.tile(-np.eye(m), (nodes, 1, 1))
    onward = onward * np.exp(1j) if twisted else onward
    return Cyclic(own, onward, random.normal(size=(nodes, m, extra)), random.normal(size=(extra, nodes * m + extra)))


def written_out(matrix):
    nodes, m, _ = matrix.border.shape
    dense = np.zeros(matrix.shape, matrix.onward.dtype)
    for k, i, j in np.ndindex(nodes, m, m):
        dense[k * m + i, k * m + j] += matrix.own[k, i, j]
        dense[k * m + i, (k + 1) % nodes * m + j] += matrix.onward[k, i, j]
        dense[k * m + i, nodes * m :] = matrix.border[k, i]
    dense[nodes * m :] = matrix.rows
    return dense


@given(SHAPES)
def test_products_and_solutions(shape):
    matrix = drawn(*shape)
    dense, factors = written_out(matrix), Factors(matrix)
    x = np.random.default_rng(0).normal(size=(len(dense), 2))
    assert matrix.times(x) == pytest.approx(dense @ x)
    assert matrix.from_left(x[:, 0]) == pytest.approx(x[:, 0] @ dense)
    close = 1e-12 * np.linalg.cond(dense)
    assert factors.solve(dense @ x[:, 0]) == pytest.approx(x[:, 0], abs=close)
    assert factors.solve_transposed(dense.T @ x) == pytest.approx(x, abs=close)


@given(SHAPES)
def test_more_equations_than_unknowns(shape):
    matrix = drawn(*shape)
    x, row = np.random.default_rng(0).normal(size=(2, matrix.shape[1]))
    dense = written_out(taller := matrix.with_rows(row))
    assert Factors(taller).solve(dense @ x) == pytest.approx(x, abs=1e-12 * np.linalg.cond(written_out(matrix)))


@given(SHAPES, st.booleans())
def test_more_unknowns_than_equations(shape, imaginary):
    matrix = drawn(*shape)
    wanted, column = np.random.default_rng(0).normal(size=(2, matrix.shape[0])) * (1j if imaginary else 1)
    dense = np.column_stack([square := written_out(matrix), column])
    found = Factors(matrix.with_column(column)).solve(wanted)
    assert dense @ found == pytest.approx(wanted, abs=1e-12 * np.linalg.cond(square))


@pytest.mark.parametrize("nodes", [1, 8, 201])
@pytest.mark.parametrize("angle", [0, 1, np.pi])
def test_null_vectors_of_an_orbit_that_grows_and_decays_by_e_to_the_hundreds(nodes, angle):
    """Gaussian elimination loses all its digits on such a matrix (Wright, 1993)."""
    cos, sin = np.cos(angle / nodes), np.sin(angle / nodes)
    piece = np.array([[cos, -sin, 0, 0], [sin, cos, 0, 0], [0, 0, 5, 0], [0, 0, 0, 0.2]])
    mixing = np.random.default_rng(1).normal(size=(4, 4))
    own = np.tile(mixing @ piece @ np.linalg.inv(mixing), (nodes, 1, 1))
    plain = Cyclic(own, np.tile(-np.eye(4), (nodes, 1, 1)), np.zeros((nodes, 4, 0)), np.zeros((0, 4 * nodes)))
    matrix, lost = plain.twisted(np.exp(1j * angle) - 1), 1 if angle == 1 else 2
    (left, right, clear), dense = matrix.null_spaces(lost), written_out(matrix)
    assert clear
    assert lost == 1 or not matrix.null_spaces(1)[2]
    assert left @ dense == pytest.approx(0, abs=1e-12)
    assert dense @ right.T == pytest.approx(0, abs=1e-12)
    assert right @ right.conj().T == pytest.approx(np.eye(lost))


@pytest.mark.parametrize("nodes", [1, 8, 201])
def test_a_wide_matrix_that_has_lost_a_rank(nodes):
    """The second state is neutral, and the parameter moves only the first."""
    own, border = np.tile(np.diag([0.5, 1.0]), (nodes, 1, 1)), np.tile([[1.0], [0.0]], (nodes, 1, 1))
    matrix = Cyclic(own, np.tile(-np.eye(2), (nodes, 1, 1)), border, np.zeros((0, 2 * nodes + 1)))
    (left,), right, clear = matrix.null_spaces(1)
    assert clear
    assert abs(left) == pytest.approx(np.tile([0, nodes**-0.5], nodes), abs=1e-9)
    for vector in (np.append(np.tile([2, 0], nodes), 1), np.append(np.tile([0, 1], nodes), 0)):
        assert right.T @ right @ vector == pytest.approx(vector, abs=1e-9)
