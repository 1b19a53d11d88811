"""What the sensitivities of all special points to 30 or more parameters cost, beside the diagram itself."""

from __future__ import annotations

from functools import partial

from timing import hardware, in_turn, print_table

import contin


def competitors(n: int) -> contin.Model:
    """Each has a growth rate, a death rate, a season with its phase, and a coefficient for each rival."""
    crowding = [" - ".join(f"a{i}{j}*N{j}" for j in range(n)) for i in range(n)]
    rates = {f"N{i}": f"N{i}*(r{i}*(1 + e{i}*sin(2*pi*t + f{i})) - d{i} - {crowding[i]})" for i in range(n)}
    own = {
        f"{name}{i}": value + 0.03 * i for i in range(n) for name, value in zip("refd", (2, 0.5, 1, 0.2), strict=True)
    }
    shared = {f"a{i}{j}": 1 if i == j else 0.3 + 0.02 * i for i in range(n) for j in range(n)}
    return contin.Model(rates, None, own | shared, 1, continuation={"parameter": "r0", "range": [0, 10]})


def epidemic(harmonics: int) -> contin.Model:
    """Its contact rate is a Fourier series."""
    waves = [f"{name}{k}*{name}(2*pi*{k}*t)" for k in range(1, harmonics + 1) for name in ("sin", "cos")]
    weights = {wave.split("*")[0]: 0.04 / (1 + k // 2) ** 2 for k, wave in enumerate(waves)}
    return contin.Model(
        {"S": "m*(1 - S) - beta*S*I", "I": "beta*S*I - (g + m)*I"},
        {"beta": f"b*(1 + {' + '.join(waves)})"},
        {"m": 0.02, "g": 28, "b": 500, **weights},
        1,
        continuation={"parameter": "b", "range": [10, 800]},
    )


def main() -> None:
    print(hardware(), end="\n\n")
    rows = []
    for name, model in (("Four competitors", competitors(4)), ("An epidemic", epidemic(14))):
        points = [point for point in contin.trace_diagram(model, sensitivity=True).points if point.sensitivity]
        plain, both = in_turn([partial(contin.trace_diagram, model, sensitivity=asked) for asked in (False, True)], 5)
        rows.append((name, len(points[0].sensitivity or ()), len(points), f"{1e3 * plain:.1f}", f"{both / plain:.2f}"))
    print_table(("Model", "Parameters", "Special points", "Diagram, ms", "With sensitivities / without"), rows)


if __name__ == "__main__":
    main()
