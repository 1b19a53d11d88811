"""Models of any number of species."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from contin.errors import InputError
from contin.model.definition import Model, Value


def _model(
    equations: Mapping[str, str],
    terms: Mapping[str, Value],
    parameters: Mapping[str, Value] | None,
    period: Value | None,
) -> Model:
    """Numbers become parameters, and expressions coefficients. `mean(name)` varies either."""
    numbers = {name: value for name, value in terms.items() if not isinstance(value, str)}
    for name in terms.keys() & (parameters or {}).keys():
        raise InputError(f"the builder defines {name} itself, so it cannot also be in parameters")
    expressions = {name: value for name, value in terms.items() if isinstance(value, str)}
    return Model(equations, expressions, {**numbers, **(parameters or {})}, period)


def lotka_volterra(
    growth: Sequence[Value],
    interactions: Sequence[Sequence[Value]],
    period: Value | None = None,
    parameters: Mapping[str, Value] | None = None,
) -> Model:
    """Ni' = Ni (bi - sum of aij Nj), with the states N1, N2, ...

    Each entry is a number, or an expression in `t` and `parameters`. They are named b1, a12 and so on; from ten
    species on, a1_2.
    """
    n = len(growth)
    if len(interactions) != n or any(len(row) != n for row in interactions):
        raise InputError(f"with {n} growth rates, interactions must have {n} rows of {n}")
    species, joint = range(1, n + 1), "_" * (n > 9)
    terms = {f"b{i}": growth[i - 1] for i in species}
    terms |= {f"a{i}{joint}{j}": interactions[i - 1][j - 1] for i in species for j in species}
    equations = {f"N{i}": f"N{i}*(b{i}{''.join(f' - a{i}{joint}{j}*N{j}' for j in species)})" for i in species}
    return _model(equations, terms, parameters, period)


def chemostat(
    uptake: Sequence[Value],
    half_saturation: Sequence[Value],
    death: Sequence[Value],
    inflow: Value,
    dilution: Value = 1,
    yields: Sequence[Value] | None = None,
    period: Value | None = None,
    parameters: Mapping[str, Value] | None = None,
) -> Model:
    """Hsu's chemostat, with the nutrient S and the species x1, x2, ...

    Species i has the maximal growth rate mi, the half-saturation constant ai, the death rate Di and the yield
    yi. The inflow's concentration is S_in, and the dilution rate D. Each is a number or an expression.
    """
    n = len(uptake)
    columns = {"m": uptake, "a": half_saturation, "D": death, "y": [1] * n if yields is None else yields}
    if any(len(column) != n for column in columns.values()):
        raise InputError(f"half_saturation, death and yields must each have {n} entries, as uptake has")
    terms = {f"{letter}{i}": value for letter, column in columns.items() for i, value in enumerate(column, 1)}
    growth = {i: f"m{i}*x{i}*S/(a{i} + S)" for i in range(1, n + 1)}
    equations = {"S": "(S_in - S)*D" + "".join(f" - {rate}/y{i}" for i, rate in growth.items())}
    equations |= {f"x{i}": f"{rate} - D{i}*x{i}" for i, rate in growth.items()}
    return _model(equations, {**terms, "S_in": inflow, "D": dilution}, parameters, period)
