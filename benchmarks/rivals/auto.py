"""AUTO-07p, with exact Jacobians, no diagnostics, and for each branch the cheapest settings that are accurate enough.

Its time runs from its first call of the model to its exit, so starting the process and reading files are free.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import contin
from contin.symbolic.expression import symbol

from .cases import Task, error
from .equations import PARAMETER, jacobian, rates_of, statements, with_oscillator

_SUBROUTINES = "".join(f"SUBROUTINE {name}\nEND SUBROUTINE\n" for name in ("STPNT", "BCND", "ICND", "FOPT", "PVLS"))
_CLOCK = r"""
#include <stdio.h>
#include <time.h>
static double start;
static double now(void) { struct timespec t; clock_gettime(CLOCK_MONOTONIC, &t); return t.tv_sec + 1e-9 * t.tv_nsec; }
void begin_(void) { if (!start) start = now(); }
__attribute__((destructor)) static void end(void) { fprintf(stderr, "\n%.9f\n", now() - start); }
"""
_MESHES = (2, 3, 4, 5, 6, 8, 10, 13, 17, 22, 30, 40, 55, 75, 100, 140)


class Settings(NamedTuple):
    intervals: int
    points: int
    steps: int  # the longest step is the branch's length over this


def objects() -> list[str]:
    """AUTO's object files, or none if it or its compiler is missing."""
    if not (shutil.which("dpkg") and shutil.which("gfortran")):
        return []
    listing = subprocess.run(["dpkg", "-L", "auto-07p"], capture_output=True, text=True, check=False).stdout
    return [line for line in listing.split() if line.endswith(".o")]


class Auto:
    def __init__(self, diagram: contin.Diagram, folder: Path) -> None:
        self.folder, self.range, self.forced = folder, diagram.range, diagram.model.period is not None
        rates, period = rates_of(diagram)
        rates = with_oscillator(rates, period) if self.forced else rates
        n = self.n = len(rates)
        names = {symbol("state", i): f"U({i + 1})" for i in range(n)} | {PARAMETER: "PAR(1)"}
        entries = jacobian(rates)
        blocks = [
            {f"F({i + 1})": rate for i, rate in enumerate(rates)},
            {f"DFDU({i + 1},{j + 1})": entry for (i, j), entry in entries.items() if j < n},
            {f"DFDP({i + 1},1)": entry for (i, j), entry in entries.items() if j == n},
        ]
        code = ["\n".join(statements(block, names, lambda x: f"{x:.17e}".replace("e", "d"))) for block in blocks]
        (folder / "problem.f90").write_text(
            "SUBROUTINE FUNC(NDIM,U,ICP,PAR,IJAC,F,DFDU,DFDP)\nIMPLICIT DOUBLE PRECISION (W)\n"
            "INTEGER NDIM,ICP(*),IJAC\nDOUBLE PRECISION U(NDIM),PAR(*),F(NDIM),DFDU(NDIM,NDIM),DFDP(NDIM,*)\n"
            f"CALL BEGIN\n{code[0]}\nIF (IJAC == 0) RETURN\nDFDU = 0\n{code[1]}\n"
            f"IF (IJAC == 1) RETURN\nDFDP(:,1) = 0\n{code[2]}\n"
            f"END SUBROUTINE\n{_SUBROUTINES}"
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

    def run(self, task: Task, settings: Settings, accuracy: float, most: int = 2000) -> tuple[float, float]:
        """Seconds, and the error of the values that it locates."""
        longest, (low, high) = task.length / settings.steps, self.range
        stops = [bound for bound in (low, high) if bound != task.value]
        constants = {
            "dat": "'start'",
            "PAR": f"{{1: {task.value!r}}}",
            "NDIM": self.n,
            "IPS": 2,
            "IRS": 0,
            "ILP": 1,
            "ICP": [1, 11],
            "NTST": settings.intervals,
            "NCOL": settings.points,
            "IAD": 3,
            "ISP": 2,
            "ISW": 1,
            "IPLT": 0,
            "NBC": 0,
            "NINT": 0,
            "NMX": most,
            "NPR": 10000,
            "MXBF": 0,
            "IID": 0,
            "ITMX": 12,
            "ITNW": 7,
            "NWTN": 3,
            "JAC": 1,
            "EPSL": accuracy,
            "EPSU": accuracy,
            "EPSS": accuracy,
            "DS": longest / 4 * (1 if task.upward else -1),
            "DSMIN": longest * 1e-6,
            "DSMAX": longest,
            "IADS": 1,
            "NPAR": 11,
            "THL": "{11: 0.0}",
            "UZSTOP": f"{{1: {stops}}}",
            "STOP": ["BP1"] * task.ends_on_face,
        }
        (self.folder / "fort.2").write_text("".join(f"{key} = {value}\n" for key, value in constants.items()))
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "env": {**os.environ, "OMP_NUM_THREADS": "1"}}
        result = subprocess.run(["./auto"], cwd=self.folder, check=False, **quiet)
        return (float(result.stderr.split()[-1]), self._error(task)) if result.returncode == 0 else (0.0, np.inf)

    def _error(self, task: Task) -> float:
        lines, found, kind = (self.folder / "fort.8").read_text().splitlines(), [], 0
        while lines:
            header = lines[0].split()
            kind, count = int(header[2]), int(header[8])
            parameters = " ".join(lines[count - 1 : count + 1]).split()
            found += [float(parameters[0]), float(parameters[10])]
            lines = lines[count + 1 :]
        arrived = kind == (6 if task.ends_on_face else -4)
        return error(found, task.wanted) if arrived else np.inf

    def cheapest(self, task: Task, target: float, count: int = 3) -> list[Settings]:
        """The fastest few of the settings that meet the target. One timing is too noisy to choose among those."""
        self.prepare(task)
        times: dict[Settings, float] = {}
        for points in (7, 5, 4):
            for steps in (3, 8, 20):
                for intervals in _MESHES:
                    settings = Settings(intervals, points, steps)
                    seconds, miss = self.run(task, settings, 10 * target, 400)
                    # A branch with no reference value must still be resolved, so its mesh may not be the coarsest.
                    if miss <= target and (task.wanted or intervals * points >= 20):
                        times[settings] = min(self.run(task, settings, 10 * target)[0] for _ in range(5))
                        break
                    if seconds > max(3 * min(times.values(), default=np.inf), 0.1) or seconds > 5:
                        break
        return sorted(times, key=times.__getitem__)[:count]
