"""The SBML reader against cases of the SBML Test Suite, and against models from BioModels.

The folder holds suite/, with each case's model, settings and results, and biomodels/.
"""

from __future__ import annotations

import argparse
import re
import sys
import time
import warnings
from collections import defaultdict
from pathlib import Path

import libsbml
import numpy as np
import pandas
from timing import hardware

import contin
from contin.catalogue import load_to_simulate
from contin.symbolic.expression import evaluate_rows

# By number: the period of the forcing, and that of the attractor (from libRoadRunner), which an equilibrium lacks.
BIOMODELS = {
    3: (None, 25.173655),
    5: (None, 35.600865),
    12: (None, 125.35416),
    16: (None, 23.662784),
    39: (None, 11.679999),
    78: (24, 24),
    171: (24, 24),
    249: (None, None),
}
SAME_PERIOD = 1e-6  # relative
PASSED, WRONG = "within tolerance", "wrong"


def settings_of(path: Path) -> dict[str, str]:
    pairs = (line.partition(":") for line in path.read_text().splitlines())
    return {key: value.strip() for key, _, value in pairs}


def computed(path: Path, times: np.ndarray, names: list[str], settings: dict[str, str]) -> np.ndarray:
    """A row for each name, as an amount or a concentration as the settings ask."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        model = load_to_simulate(path, None, float(times[-1]))
    trajectory = contin.simulate(model, times=times, tol=1e-10)
    if not trajectory.complete:
        raise contin.NumericalError(f"the simulation stops: {trajectory.reason}")
    document = libsbml.readSBMLFromFile(str(path))

    def series(name: str) -> np.ndarray:
        named = model._blueprint.named
        return evaluate_rows([named.get(name) or named[f"{name}_"]], model._values, times, trajectory.values)[0]

    def as_asked(name: str) -> np.ndarray:
        if (species := document.getModel().getSpecies(name)) is None:
            return series(name)
        compartment = document.getModel().getCompartment(species.getCompartment())
        is_amount = species.getHasOnlySubstanceUnits() or compartment.getSpatialDimensionsAsDouble() == 0
        power = (name in re.findall(r"\w+", settings["amount"])) - is_amount
        return series(name) * series(compartment.getId()) ** power if power else series(name)

    return np.array([as_asked(name) for name in names])


def verdict(path: Path) -> str:
    case = path.name.partition("-")[0]
    settings = settings_of(path.with_name(f"{case}-settings.txt"))
    table = pandas.read_csv(path.with_name(f"{case}-results.csv"), skipinitialspace=True)
    times, *expected = table.to_numpy(float).T
    try:
        values = computed(path, times, [name.strip() for name in table.columns[1:]], settings)
    except (contin.InputError, contin.NumericalError) as error:
        if named := re.search(r"contin cannot use ([^,]*)", re.sub(r" \(line \d+\)", "", str(error))):
            return f"refused: {named[1]}"
        print(f"{case}: {error}", file=sys.stderr)
        return WRONG
    return PASSED if np.allclose(values, expected, float(settings["relative"]), float(settings["absolute"])) else WRONG


def check_suite(folder: Path) -> bool:
    cases = defaultdict(list)
    for path in sorted(folder.glob("*-sbml-*.xml")):
        cases[verdict(path)].append(path.name.partition("-")[0])
    print(f"{sum(map(len, cases.values()))} cases of the suite")
    for name in (PASSED, *sorted(cases.keys() - {PASSED, WRONG}), WRONG):
        print(f"{len(cases[name]):5} {name}", *cases[name] * (name == WRONG))
    return bool(cases[PASSED]) and not cases[WRONG]


def check_biomodel(folder: Path, number: int) -> bool:
    forcing, expected = BIOMODELS[number]
    began = time.perf_counter()
    orbits = contin.find_orbits(contin.load_model(folder / f"BIOMD{number:010}.xml", period=forcing))
    periods = [orbit.period for orbit in orbits if orbit.stable]
    right = orbits.complete and any(
        period == expected or (period and expected and abs(period / expected - 1) < SAME_PERIOD) for period in periods
    )
    found = ", ".join(f"period {period:.8g}" if period else "equilibrium" for period in periods) or "none"
    state = "right" if right else WRONG if orbits.complete else "partial"
    print(f"{number:5} {state}; stable: {found}; {len(orbits)} orbits in {time.perf_counter() - began:.1f} s")
    return right


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    print(hardware())
    passed = check_suite(folder / "suite")
    print("BioModels")
    return int(not all([passed, *(check_biomodel(folder / "biomodels", number) for number in BIOMODELS)]))


if __name__ == "__main__":
    sys.exit(main())
