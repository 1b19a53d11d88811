"""The pieces of a large orbit, from a few directions instead of all.

Over a piece, diffusion leaves little of most disturbances, so the piece's matrix P has a low rank. The images of a few
random directions then span its range (Halko, Martinsson and Tropp, 2011), and further ones show whether they do. At
the next node, every Newton correction, tangent and Floquet mode lies in the span V of that range, the residual and
the derivatives by g. So P V V' serves them as well as P does, and takes one more integration, of V. Where the rank is
too high for this to pay, or a multiplier too ill-conditioned, all directions are integrated.
"""

from __future__ import annotations

import ctypes
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from contin.core.status import HALTED, OK
from contin.flow.batches import allocate, connect
from contin.flow.integrator import integrate
from contin.flow.records import LOGARITHMIC, Batch
from contin.native.arrays import Indices, Matrix, Stack
from contin.native.interrupts import Callback
from contin.orbits import chains, equations, floquet
from contin.orbits.setting import Layout
from contin.orbits.shooting import EQUILIBRIUM, NOT_LOW, Shooting
from contin.orbits.spectra import LARGE
from contin.orbits.unknowns import share_scales

_FIRST_RANK, _CHECKS = 12, 2  # random directions, and how many of them must add nothing to the others
_MILD = 11.0  # the log of a multiplier beside which a plain product still gives those near 1
_MOST_CONDITION = 300.0  # of a multiplier
_VANISHED = -700.0  # the log of a multiplier outside the range


class _Block(NamedTuple):
    """States that disturb only each other: those within the face, or an absent population's."""

    states: Indices
    columns: Indices  # of the whole batch


class Probes:
    """The two batches of one rank. `kept` are the columns that are always integrated: those by g."""

    def __init__(self, whole: Batch, layout: Layout, rank: int) -> None:
        within = np.flatnonzero(layout.coordinates[layout.active] != LOGARITHMIC)
        parts = (np.split(each, layout.absent_starts[1:-1]) for each in (layout.absent, layout.absent_columns))
        self.blocks = [_Block(layout.active[within], within)]
        self.blocks += [_Block(*each) for each in zip(*parts, strict=True) if np.any(each[1] >= 0)]
        self.kept = np.setdiff1d(np.arange(whole.columns), np.concatenate([block.columns for block in self.blocks]))
        self.rank, self.width = rank, rank + len(self.kept) + 1
        self.first = self._batch(whole, rank, self.kept, whole.directions)
        self.second = self._batch(whole, self.width, self.kept[:0], 0)

    @staticmethod
    def _batch(whole: Batch, carried: int, kept: Indices, directions: int) -> Batch:
        seeds = np.vstack([np.zeros((carried, whole.seeds.shape[1])), whole.seeds[kept]])
        batch = allocate(Batch(), (len(whole.starts), len(whole.coordinates)), seeds, directions)
        batch.coordinates, batch.inputs = whole.coordinates, np.append(np.zeros(carried, np.int64), whole.inputs[kept])
        batch.face, batch.sizes, batch.floors = whole.face.copy(), whole.sizes.copy(), whole.floors.copy()
        batch.carries, batch.jumps, batch.units[:] = carried, True, 1.0
        # At the edge of its stability the explicit stepper leaves noise, which raises the rank.
        batch.price, batch.patience = 1.05, 8.0
        connect(batch, whole.system)
        return batch


def _run(whole: Batch, batch: Batch) -> int:
    share_scales(whole, batch)
    batch.starts[:], batch.places[:] = whole.starts, whole.places
    for name in ("tolerance", "slack", "halving", "most_steps", "stiff"):
        setattr(batch, name, getattr(whole, name))
    return integrate(batch)


@functools.lru_cache(maxsize=8)
def _random(rows: int, columns: int) -> Matrix:
    return np.random.default_rng(0).standard_normal((rows, columns))


def _units(problem: Shooting) -> Matrix:
    """Of each state at each node."""
    (nodes, m, _), units = problem.border.shape, np.tile(problem.natural, (len(problem.spans), 1))
    if problem.weights[: nodes * m].all():
        units[:, problem.active] = 1 / (math.sqrt(nodes) * problem.weights[: nodes * m].reshape(nodes, m))
    return units


def _spans(problem: Shooting, probes: Probes, units: Matrix) -> list[Stack] | None:
    """For each block, an orthonormal V at each node. None if the rank is too low."""
    (nodes, m, _), first = problem.border.shape, probes.first
    images = np.roll(first.results, 1, axis=0)
    misses = images[:, 0, problem.active] - problem.u[: nodes * m].reshape(nodes, m)
    for miss in misses if problem.leaders.max(initial=-1) >= 0 else ():
        equations.unwind(problem.leaders, miss)
    images[:, 0, problem.active] = misses
    spans = []
    for states, _ in probes.blocks:
        scaled = np.roll(images[:, :, states], -1, axis=1) / units[:, None, states]
        span, triangle = np.linalg.qr(scaled.transpose(0, 2, 1))
        added = np.abs(np.diagonal(triangle, axis1=1, axis2=2)[:, probes.rank - _CHECKS : probes.rank])
        noise = first.tolerance * first.slack * (1 + np.abs(scaled[:, : probes.rank]).max(axis=(1, 2), initial=0))
        if len(states) > probes.width and np.any(added > math.sqrt(len(states)) * noise[:, None]):
            return None
        spans.append(span)
    return spans


def _is_delicate(pieces: Stack) -> bool:
    """Whether the leading multiplier would magnify what the spans leave out, as it does under a strong flow."""
    product = chains.scaled_product(pieces)[0]
    (values, right), (again, left) = np.linalg.eig(product), np.linalg.eig(product.T)
    top = np.abs(values).argmax()
    return bool(abs(right[:, top] @ left[:, np.abs(again - values[top]).argmin()]) * _MOST_CONDITION < 1)


def _integrate(problem: Any) -> int:
    """As `integrate` on the batch of an `OrbitProblem`, with P V V' for P."""
    whole, key = problem.batch, (problem.layout, len(problem.spans))
    ranks, units = problem.setting.ranks, _units(problem)
    while True:
        rank = ranks.get(key, _FIRST_RANK)
        if 2.5 * (rank + len(problem.rows)) > whole.columns:
            return NOT_LOW
        if problem.probes is None or problem.probes.rank != rank:
            problem.probes = Probes(whole, problem.layout, rank)
        probes = problem.probes
        first, second = probes.first, probes.second
        first.results[:], second.results[:], first.units[rank:] = 0.0, 0.0, whole.units[probes.kept]
        for states, _ in probes.blocks:
            first.results[:, 1 : 1 + rank, states] = _random(rank, len(states)) * units[:, None, states]
        status = _run(whole, first)
        for name in ("velocities", "outcomes", "reached", "steps", "demand"):
            getattr(whole, name)[:] = getattr(first, name)
        whole.stiff = first.stiff
        if status != OK:
            return status
        if (spans := _spans(problem, probes, units)) is not None:
            break
        ranks[key] = rank + rank // 3
    for (states, _), span in zip(probes.blocks, spans, strict=True):
        size = math.sqrt(len(states)) * units[:, None, states]  # errors are judged entry by entry
        second.results[:, 1 : 1 + span.shape[2], states] = span.transpose(0, 2, 1) * size
    if (status := _run(whole, second)) != OK:
        return status
    for (states, _), span in zip(probes.blocks, spans, strict=True):
        images = second.results[:, 1 : 1 + span.shape[2], states] / np.roll(units, -1, axis=0)[:, None, states]
        if len(states) > probes.width and _is_delicate((images @ np.roll(span, -1, axis=0)).transpose(0, 2, 1)):
            ranks[key] = whole.columns
            return NOT_LOW
    whole.results[:, 0], whole.results[:, 1 + probes.kept] = first.results[:, 0], first.results[:, 1 + rank :]
    for number, ((states, columns), span) in enumerate(zip(probes.blocks, spans, strict=True)):
        moved = np.isin(np.arange(units.shape[1]), states if number else problem.active)
        images = np.where(moved, second.results[:, 1 : 1 + span.shape[2]], 0.0)
        whole.results[:, 1 + columns] = span / (math.sqrt(len(states)) * units[:, states, None]) @ images
        whole.results[:, 1 + columns, states] -= 1.0
    problem.rank = probes.width + len(probes.kept)
    return OK


def reduced(problem: Shooting, size: int) -> Stack:
    """The first so many rows and columns of `pieces`; if their rank is low, within their ranges."""
    pieces = problem.pieces[:, :size, :size]
    if 0 < problem.rank < size:
        ranges = np.linalg.qr(pieces @ _random(size, problem.rank))[0]
        pieces = ranges.transpose(0, 2, 1) @ (pieces @ np.roll(ranges, 1, axis=0))
    return np.ascontiguousarray(pieces)


def _leading(problem: Any, size: int, population: int) -> int:
    """Fill `logs` and `angles`, as `spectrum` does for a small model. Of an invader's only the first counts."""

    def leading(pieces: Stack) -> chains.Spectrum:
        if pieces.shape[1] >= LARGE and (found := chains.of_product(pieces))[0].max() < _MILD:
            return found
        logs, angles = np.zeros((2, pieces.shape[1]))
        floquet.leading_multipliers(pieces, len(logs), logs, angles, problem.spare)
        return logs, angles

    problem.logs[:size], problem.angles[:size] = math.nan, 0.0
    if np.isfinite(problem.pieces[:, :size, :size]).all():
        method = chains.of_rates if problem.kind == EQUILIBRIUM else leading
        logs, angles, trusted = chains.spectrum_of(reduced(problem, size), method, near=0.1 * (population < 0))
        problem.logs[:size] = _VANISHED
        problem.logs[: len(logs)], problem.angles[: len(logs)] = logs, angles
        if not trusted:
            problem.setting.troubles[chains.ILL_CONDITIONED] = None
    return OK


def _owner(address: int) -> Shooting:
    return ctypes.cast(Shooting.from_address(address).owner, ctypes.py_object).value


INTEGRATE = Callback(lambda address: _integrate(_owner(address)), 1, on_error=HALTED)
LEADING = Callback(lambda address, *block: _leading(_owner(address), *block), 3, on_error=HALTED)
