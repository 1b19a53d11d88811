"""The script that one would write with SciPy: single shooting, exact variational equations, pseudo-arclength."""

from __future__ import annotations

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import contin
from contin.symbolic.expression import TIME, symbol

from .equations import PARAMETER, jacobian, rates_of, statements
from .tasks import Task


class Shooting:
    """The unknowns are the state, the period of a cycle, and the parameter."""

    def __init__(self, diagram: contin.Diagram) -> None:
        rates, period = rates_of(diagram)
        self.range, self.forced, n = diagram.range, diagram.model.period is not None, len(rates)
        self.n = n
        names = {symbol("state", i): f"x[{i}]" for i in range(n)} | {PARAMETER: "p", TIME: "t"}
        outputs = {f"f[{i}]": rate for i, rate in enumerate(rates)} | {
            f"J[{i}, {j}]": e for (i, j), e in jacobian(rates).items()
        }
        body = statements(outputs, dict(names), repr)
        length = statements({"T": period}, dict(names), repr)
        source = (
            "def model(t, x, p, f, J):\n "
            + "\n ".join(body)
            + "\ndef period(p):\n "
            + "\n ".join([*length, "return T"])
        )
        self.code = {"sin": math.sin, "cos": math.cos}
        exec(source, self.code)  # generated from numbers alone

    def flow(self, x: np.ndarray, p: float, period: float, rtol: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        n, f, J = self.n, np.zeros(self.n), np.zeros((self.n, self.n + 1))

        def rates(t: float, y: np.ndarray) -> np.ndarray:
            self.code["model"](t, y[:n].tolist(), p, f, J)
            change = J[:, :n] @ y[n:].reshape(n, n + 1)
            change[:, n] += J[:, n]
            return np.concatenate([f, change.ravel()])

        end = solve_ivp(rates, (0, period), np.append(x, np.eye(n, n + 1)), "DOP853", rtol=rtol, atol=rtol * 1e-3).y[
            :, -1
        ]
        return end[:n], end[n:].reshape(n, n + 1), rates(period, end)[:n]

    def correct(self, u: np.ndarray, normal: np.ndarray, periods: int, rtol: float) -> tuple[np.ndarray, ...] | None:
        """The point, its tangent, and the tests for folds, crossings and doublings."""
        n = self.n
        for _ in range(8):
            period = periods * self.code["period"](u[-1]) if self.forced else u[n]
            end, derivative, velocity = self.flow(u[:n], u[-1], period, rtol)
            matrix, residual = derivative - np.eye(n, n + 1), np.append(end - u[:n], 0)
            if self.forced:
                matrix[:, n] += (
                    velocity * periods * (self.code["period"](u[-1] + 1e-6) - self.code["period"](u[-1] - 1e-6)) / 2e-6
                )
            else:
                matrix, residual = (
                    np.vstack([np.insert(matrix, n, velocity, 1), np.append(velocity, [0, 0])]),
                    np.append(residual, 0),
                )
            matrix = np.vstack([matrix, normal])
            step, tangent = np.linalg.solve(matrix, np.column_stack([-residual, np.eye(len(u))[-1]])).T
            u = u + step
            if not np.linalg.norm(step) < 0.5 * np.linalg.norm(u):
                break
            if np.linalg.norm(step) < 1e3 * rtol * np.linalg.norm(u):
                flip = np.prod(np.linalg.eigvals(derivative[:, :n]) + 1).real
                return u, tangent / np.linalg.norm(tangent), np.array([tangent[-1], np.linalg.det(matrix), flip])
        return None

    def follow(self, task: Task) -> list[float]:
        """The values of the special points, and the last period of a cycle."""
        periods, found = task.start.periods, []
        u = np.concatenate([task.start(0), [task.start.period] * (not self.forced), [task.value]])
        along = np.eye(len(u))[-1]
        here, step = self.correct(u, along * (1 if task.upward else -1), periods, 1e-7), task.length / 40
        for _ in range(1000):
            u, tangent, tests = here
            there = self.correct(u + step * tangent, tangent, periods, 1e-7)
            if there is None or there[1] @ tangent < 0.95:
                step /= 2
                continue
            for k in np.flatnonzero(tests * there[2] < 0):
                solved = [here]

                def test(
                    s: float, k: int = k, u: np.ndarray = u, tangent: np.ndarray = tangent, solved: list = solved
                ) -> float:
                    point = self.correct(u + s * tangent, tangent, periods, 1e-10)
                    solved += [point] * (point is not None)
                    return point[2][k] if point else 0.0

                brentq(test, 0, step, xtol=1e-9)
                found.append(solved[-1][0][-1])
                if k == 1 and task.ends_on_face:
                    return found
            here, step = there, min(1.5 * step, task.length / 12)
            if not self.range[0] <= here[0][-1] <= self.range[1]:
                bound = np.clip(here[0][-1], *self.range)
                end = self.correct(u + (here[0] - u) * (bound - u[-1]) / (here[0][-1] - u[-1]), along, periods, 1e-10)
                return found + ([] if self.forced or end is None else [end[0][self.n]])
        return found
