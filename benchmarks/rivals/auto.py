"""AUTO-07p, with exact Jacobians and no diagnostics, on a branch in one parameter.

Its time runs from its first call of the model to its exit, so starting the process and reading files are free.
"""

from __future__ import annotations

import math
import os
import shutil
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import contin
from contin.flow.family import Axis
from contin.symbolic.expression import symbol

from .equations import PARAMETER, SECOND, jacobian, rates_of, statements, with_oscillator
from .tasks import Settings, Task, error

BRANCH_POINT, AT_BOUND = 6, -4  # kinds of solution
_FIRST_STATE, PERIOD = 3, 11  # their numbers among the parameters
TIME_LIMIT = 600.0  # seconds, for one run
_SUBROUTINES = "".join(f"SUBROUTINE {name}\nEND SUBROUTINE\n" for name in ("STPNT", "BCND", "ICND", "FOPT"))
_MEASURES = f"SUBROUTINE PVLS(NDIM,U,PAR)\nDOUBLE PRECISION U(*),PAR(*)\nPAR({_FIRST_STATE}) = U(1)\nEND SUBROUTINE\n"
_CLOCK = r"""
#include <stdio.h>
#include <time.h>
static double start;
static double now(void) { struct timespec t; clock_gettime(CLOCK_MONOTONIC, &t); return t.tv_sec + 1e-9 * t.tv_nsec; }
void begin_(void) { if (!start) start = now(); }
__attribute__((destructor)) static void end(void) { fprintf(stderr, "\n%.9f\n", now() - start); }
"""


class Solution(NamedTuple):
    """One that AUTO has labelled. `kind` is its number for the type of point."""

    kind: int
    label: int
    parameters: list[float]


def objects() -> list[str]:
    """AUTO's object files, or none if it or its compiler is missing."""
    if not (shutil.which("dpkg") and shutil.which("gfortran")):
        return []
    listing = subprocess.run(["dpkg", "-L", "auto-07p"], capture_output=True, text=True, check=False).stdout
    return [line for line in listing.split() if line.endswith(".o")]


class Auto:
    reported = (1, PERIOD)  # the parameters that are compared with the references

    def __init__(self, diagram: contin.Diagram, folder: Path, second: Axis | None = None) -> None:
        self.folder, self.range, self.forced = folder, diagram.range, diagram.model.period is not None
        rates, period = rates_of(diagram, second)
        rates = with_oscillator(rates, period) if self.forced else rates
        n = self.n = len(rates)
        names = {symbol("state", i): f"U({i + 1})" for i in range(n)} | {PARAMETER: "PAR(1)", SECOND: "PAR(2)"}
        entries = jacobian(rates)
        blocks = [
            {f"F({i + 1})": rate for i, rate in enumerate(rates)},
            {f"DFDU({i + 1},{j + 1})": entry for (i, j), entry in entries.items() if j < n},
            {f"DFDP({i + 1},{j + 1 - n})": entry for (i, j), entry in entries.items() if j >= n},
        ]
        code = ["\n".join(statements(block, names, lambda x: f"{x:.17e}".replace("e", "d"))) for block in blocks]
        (folder / "problem.f90").write_text(
            "SUBROUTINE FUNC(NDIM,U,ICP,PAR,IJAC,F,DFDU,DFDP)\nIMPLICIT DOUBLE PRECISION (W)\n"
            "INTEGER NDIM,ICP(*),IJAC\nDOUBLE PRECISION U(NDIM),PAR(*),F(NDIM),DFDU(NDIM,NDIM),DFDP(NDIM,*)\n"
            f"CALL BEGIN\n{code[0]}\nIF (IJAC == 0) RETURN\nDFDU = 0\n{code[1]}\n"
            f"IF (IJAC == 1) RETURN\nDFDP(:,1:{2 if second else 1}) = 0\n{code[2]}\n"
            f"END SUBROUTINE\n{_SUBROUTINES}{_MEASURES}"
        )
        (folder / "clock.c").write_text(_CLOCK)
        start = time.perf_counter()
        subprocess.run(
            ["gfortran", "-O2", "-fopenmp", "problem.f90", "clock.c", *objects(), "-o", "auto"], cwd=folder, check=True
        )
        self.compile_seconds = time.perf_counter() - start

    def prepare(self, task: Task) -> None:
        times = np.linspace(0, task.start.period, 801)
        phase = 2 * np.pi * task.start.periods * times / times[-1]
        np.savetxt(
            self.folder / "start.dat",
            np.vstack([times, task.start(times), *[np.sin(phase), np.cos(phase)] * self.forced]).T[
                :: 1 if self.n < 8 else 8
            ],
        )

    def constants(self, task: Task, settings: Settings, target: float) -> dict[str, object]:
        longest, (low, high) = task.length / settings.steps, self.range
        by_determinant = task.ends_on_face and not settings.by_state
        stops = {1: [bound for bound in (low, high) if bound != task.value]}
        stops |= {PERIOD: [task.stop_period]} if task.stop_period else {}
        stops |= {_FIRST_STATE: [0.0]} if settings.by_state else {}
        return {
            "dat": "'start'",
            "PAR": f"{{1: {task.value!r}}}",
            "NDIM": self.n,
            "IPS": 2,
            "IRS": 0,
            "ILP": 1,
            "ICP": [1, PERIOD],
            "NTST": settings.intervals,
            "NCOL": settings.points,
            "IAD": settings.adapt,
            "ISP": 2,
            "ISW": 1,
            "IPLT": 0,
            "NBC": 0,
            "NINT": 0,
            "NMX": 2000,
            "NPR": 10000,
            "MXBF": 0,
            "IID": 0,
            "ITMX": 12,
            "ITNW": 7,
            "NWTN": 3,
            "JAC": 1,
            "EPSL": settings.slack[0] * target,
            "EPSU": settings.slack[0] * target,
            "EPSS": settings.slack[1] * target,
            "DS": longest / 4 * (1 if task.upward else -1),
            "DSMIN": longest * 1e-6,
            "DSMAX": longest,
            "IADS": 1,
            "NPAR": 11,
            "THL": "{11: 0.0}",
            "UZSTOP": stops,
            "STOP": ["BP1"] * by_determinant,
            "SP": ["BP0"] * settings.by_state,
        }

    def execute(self, constants: dict[str, object], limit: float = TIME_LIMIT) -> tuple[float, list[Solution]]:
        """Seconds, and the labelled solutions. There are none if it fails or passes the limit."""
        (self.folder / "fort.2").write_text("".join(f"{key} = {value}\n" for key, value in constants.items()))
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "env": {**os.environ, "OMP_NUM_THREADS": "1"}}
        try:
            result = subprocess.run(["./auto"], cwd=self.folder, check=True, timeout=limit, **quiet)
        except subprocess.TimeoutExpired:
            return limit, []
        except subprocess.CalledProcessError:
            return 0.0, []
        return float(result.stderr.split()[-1]), _solutions(self.folder / "fort.8")

    def run(
        self, task: Task, settings: Settings, target: float, most: int = 2000, limit: float = TIME_LIMIT
    ) -> tuple[float, float]:
        """Seconds, and the error of the values that it locates."""
        seconds, solutions = self.execute(self.constants(task, settings, target) | {"NMX": 2000}, limit)
        found = [solution.parameters[k - 1] for solution in solutions for k in self.reported]
        arrived = solutions and self.has_arrived(task, settings, solutions[-1])
        return seconds, error(found, task.wanted) if arrived else math.inf

    def has_arrived(self, task: Task, settings: Settings, last: Solution) -> bool:
        return last.kind == (BRANCH_POINT if task.ends_on_face and not settings.by_state else AT_BOUND)


def _solutions(path: Path) -> list[Solution]:
    """Each has a header, and ends with its parameters, seven to a line."""
    lines, found = path.read_text().splitlines(), []
    while lines:
        header = [int(word) for word in lines[0].split()]
        count, rows = header[8], math.ceil(header[11] / 7)
        words = " ".join(lines[count + 1 - rows : count + 1]).split()
        found.append(Solution(header[2], header[3], [float(word) for word in words[:PERIOD]]))
        lines = lines[count + 1 :]
    return found
