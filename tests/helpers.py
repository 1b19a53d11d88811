"""Independent methods and small conveniences that several test files share."""

import itertools
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import contin

CASES, SAMPLES = Path(__file__).parent / "cases", Path(__file__).parent / "samples"


def case(name, **values):
    """A model of the catalogue, or one of the published ones in `cases`."""
    path = CASES / f"{name}.toml"
    return contin.load_model(path if path.exists() else name).with_values(values)


def special(diagram, kind=None):
    """The points other than ends of the range, by value."""
    chosen = [p for p in diagram.points if p.reason != "range" and kind in (None, p.kind)]
    return sorted(chosen, key=lambda point: point.value)


def values(diagram, kind=None):
    return [point.value for point in special(diagram, kind)]


def only(items, **wanted):
    found = [item for item in items if all(getattr(item, key) == value for key, value in wanted.items())]
    assert len(found) == 1, (wanted, items)
    return found[0]


def flow(rhs, start, times, **options):
    """SciPy's solution at the last of `times`, restarting at each of the others."""
    state = np.array(start, float)
    for span in itertools.pairwise(times):
        settings = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-14, **options}
        state = solve_ivp(rhs, span, state, **settings).y[:, -1]
    return state


def shoot(rhs, guess, times, **options):
    return fsolve(lambda x: flow(rhs, x, times, **options) - x, guess, xtol=1e-12, full_output=True)[0]


def monodromy(rhs, start, times, step=1e-5, **options):
    changes = step * np.diag(np.maximum(np.abs(start), 1e-3))
    ends = [flow(rhs, start + h, times, **options) - flow(rhs, start - h, times, **options) for h in changes]
    return np.column_stack(ends) / (2 * changes.diagonal())


def distance_from(chart, curve, spot):
    """From a point to a curve's polyline, as a share of the window."""
    line = (curve.values - spot) / np.ptp(chart.ranges, axis=1)
    chords = np.diff(line, axis=0)
    along = np.clip(-(line[:-1] * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
    return np.linalg.norm(line[:-1] + along[:, None] * chords, axis=1).min()


def rotating(growth, cubic, turns, **parameters):
    """z' = (growth + cubic |z|^2 + i turns) z about a forced centre, with exponents growth ± i turns."""
    return contin.Model(
        {"x": f"cos(t) + g*u - {turns}*y", "y": f"g*y + {turns}*u"},
        {"u": "x - sin(t)", "g": f"{growth} + {cubic}*(u^2 + y^2)"},
        parameters,
        period=2 * np.pi,
    )


def flipping(names, growth, cubic):
    """A line that turns half round in each period, along which z' = growth z + cubic z^3. Across it, decay."""
    x, y = names
    along, across = f"({x}*cos(t/2) + {y}*sin(t/2))", f"({y}*cos(t/2) - {x}*sin(t/2))"
    rate = f"({growth}*{along} + {cubic}*{along}^3)"
    return {
        x: f"{rate}*cos(t/2) + {across}*sin(t/2) - {y}/2 + 0*(t < 0)",
        y: f"{rate}*sin(t/2) - {across}*cos(t/2) + {x}/2",
    }
