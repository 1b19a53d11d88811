"""Whole processes, against one that only imports Numba and compiles a trivial function. It builds a wheel first."""

from __future__ import annotations

import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from timing import best_time, hardware, print_table

from contin.catalogue import catalogue

YARDSTICK = "import numba; numba.njit(lambda x: 2 * x)(1.0)"
ROOT = Path(__file__).parent.parent


def unpacked_wheel(folder: Path) -> Path:
    source = shutil.copytree(ROOT, folder / "source", ignore=shutil.ignore_patterns(".*", "build", "*.egg-info"))
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, source], check=True)
    with zipfile.ZipFile(next(folder.glob("contin-*.whl"))) as wheel:
        wheel.extractall(folder / "wheel")
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "wheel"], check=True)  # as pip would
    return folder / "wheel"


def main() -> None:
    print(hardware(), end="\n\n")
    with tempfile.TemporaryDirectory() as name:
        folder, counter = Path(name), itertools.count(1)
        wheel = unpacked_wheel(folder)

        def run(*arguments: str, cache: str = "warm", source: Path = wheel) -> None:
            environment = os.environ | {"CONTIN_CACHE_DIR": str(folder / cache), "PYTHONPATH": str(source)}
            subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, check=True)

        def new_model() -> None:
            text = catalogue()["two_predators"].read_text().replace("- d1*x1", f"- 1.{next(counter):06}*d1*x1")
            (folder / "new.toml").write_text(text)
            run("-m", "contin", "diagram", "new.toml")

        known = "-m", "contin", "diagram", "two_predators"
        times = {
            "Import Numba, compile a trivial function": best_time(lambda: run("-c", YARDSTICK), 3),
            "`contin --help`": best_time(lambda: run("-m", "contin", "--help")),
            "`contin diagram`, a model seen before": best_time(lambda: run(*known), 3),
            "`contin diagram`, a new model": best_time(new_model, 3),
            "The very first diagram, from a wheel": best_time(lambda: run(*known, cache=f"cold{next(counter)}")),
            "The very first diagram, from a checkout, on all cores": best_time(
                lambda: run(*known, cache=f"cold{next(counter)}", source=ROOT), least=1
            ),
        }
    yardstick = next(iter(times.values()))
    print_table(("Process", "Time, s", "Ratio"), [(k, f"{t:.2f}", f"{t / yardstick:.2f}") for k, t in times.items()])


if __name__ == "__main__":
    main()
