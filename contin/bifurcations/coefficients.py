"""The coefficients that decide the type of a point, in the notation of Kuznetsov's textbook, chapters 8 and 9.

Each function takes the critical eigenvalues: for an equilibrium 0 or i omega, and otherwise multipliers.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence

import numpy as np

from contin.bifurcations.germs import Germ
from contin.bifurcations.normal_forms import double_normal_form, normal_form
from contin.core.problem import Station
from contin.errors import NumericalError
from contin.orbits.tolerances import NEGLIGIBLE

ROUGH, FINE = 1e-6, 1e-11  # tolerances: for a sign, and for a value
Coefficients = dict[str, float]
Critical = Sequence[complex]


def self_limitation(germ: Germ, critical: Critical) -> Coefficients:
    """Positive if what is born at a Hopf, torus, doubling or pitchfork point is supercritical."""
    (value,) = critical
    if value.imag:
        cubic = normal_form(germ, critical, 3)[0, (2, 1)]
        return {"sign": -(cubic.real / value.imag if germ.resting else (cubic / value).real)}
    terms = normal_form(germ, critical, 3)
    return {"sign": terms[0, (3,)].real * (1 if value == -1 else -1), "quadratic": terms.get((0, (2,)), 0j).real}


def _cusp(germ: Germ, critical: Critical) -> Coefficients:
    return {"c": normal_form(germ, critical, 3)[0, (3,)].real}


def _fifth(germ: Germ, critical: Critical) -> Coefficients:
    return {"d": normal_form(germ, critical, 5)[0, (5,)].real}


def _bautin(germ: Germ, critical: Critical) -> Coefficients:
    omega = critical[0].imag
    return {"omega": omega, "l2": normal_form(germ, critical, 5)[0, (3, 2)].real / omega}


def _chenciner(germ: Germ, critical: Critical) -> Coefficients:
    terms = normal_form(germ, critical, 5)
    first, second = (terms[0, powers] / critical[0] for powers in ((2, 1), (3, 2)))
    return {"theta": cmath.phase(critical[0]), "L2": second.real + 0.5 * first.imag**2}


def _takens(germ: Germ, critical: Critical) -> Coefficients:
    a, b = double_normal_form(germ, 0.0 if germ.resting else 1.0, [(2, 0), (1, 1)])
    return {"a": a, "b": b}


def _one_to_two(germ: Germ, critical: Critical) -> Coefficients:
    c, d = double_normal_form(germ, -1.0, [(3, 0), (2, 1)])
    return {"C": c, "D": d}


def _divisor(size: float, beside: complex) -> float:
    """NaN if it is only rounding, as where a symmetry makes it zero."""
    return size if size > NEGLIGIBLE * abs(beside) else math.nan


def _one_to_three(germ: Germ, critical: Critical) -> Coefficients:
    terms = normal_form(germ, [root := cmath.exp(1j * math.tau / 3)], 3)
    b = abs(terms[0, (0, 2)])
    square = _divisor(b**2, terms[0, (2, 1)])
    return {"B": b * (square > 0), "c": (3 * (root**2 * terms[0, (2, 1)]).real - 3 * square) / (9 * square)}


def _one_to_four(germ: Germ, critical: Critical) -> Coefficients:
    terms = normal_form(germ, [1j], 3)
    ratio = -1j * terms[0, (2, 1)] / _divisor(abs(terms[0, (0, 3)]), terms[0, (2, 1)])
    return {"a": ratio.real, "b": ratio.imag}


def _zero_hopf(germ: Germ, critical: Critical) -> Coefficients:
    terms = normal_form(germ, [0j, max(critical, key=abs)], 2)
    b, c = terms[0, (2, 0, 0)].real, terms[0, (0, 1, 1)].real
    return {"omega": max(map(abs, critical)), "b": b, "c": c, "theta": terms[1, (1, 1, 0)].real / (b or math.nan)}


def _double_hopf(germ: Germ, critical: Critical) -> Coefficients:
    fast, slow = sorted(critical, key=abs, reverse=True)
    terms = normal_form(germ, [fast, slow], 3)
    places = {"p11": (0, (2, 1, 0, 0)), "p12": (0, (1, 0, 1, 1)), "p21": (2, (1, 1, 1, 0)), "p22": (2, (0, 0, 2, 1))}
    return {"omega1": fast.imag, "omega2": slow.imag} | {name: terms[term].real for name, term in places.items()}


def _fold_flip(germ: Germ, critical: Critical) -> Coefficients:
    terms = normal_form(germ, [1 + 0j, -1 + 0j], 2)
    return {"a": terms[0, (2, 0)].real, "b": terms[0, (0, 2)].real, "e": terms[1, (1, 1)].real}


Form = Callable[[Germ, Critical], Coefficients]
FORMS: dict[str, Form] = {
    "cusp": _cusp,
    "bautin": _bautin,
    "bogdanov-takens": _takens,
    "zero-hopf": _zero_hopf,
    "double-hopf": _double_hopf,
    "generalized-period-doubling": _fifth,
    "generalized-pitchfork": _fifth,
    "chenciner": _chenciner,
    "1:1": _takens,
    "1:2": _one_to_two,
    "1:3": _one_to_three,
    "1:4": _one_to_four,
    "fold-flip": _fold_flip,
}


def coefficients_of(form: Form, station: Station, critical: Critical, tolerance: float = FINE) -> Coefficients:
    """Empty where they cannot be had: at a threshold, for an untraced model, or at a further degeneracy."""
    try:
        with np.errstate(all="ignore"):
            found = form(Germ(station, tolerance), critical)
    except (NumericalError, np.linalg.LinAlgError):
        return {}
    return {name: float(value) for name, value in found.items() if math.isfinite(value)}
