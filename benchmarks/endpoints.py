"""Computed ends of the spectrum against a21 [b1] / a11 and a22 [b1] / a12: error and time against tolerance."""

from __future__ import annotations

from functools import partial

from timing import best_time, hardware, print_table

import contin


def main() -> None:
    print(hardware(), end="\n\n")
    values = {"a11": 2.3, "a12": 0.9, "a21": 1.1, "a22": 5.7}
    equations = {"N1": "N1*(b1 - a11*N1 - a12*N2)", "N2": "N2*(b2 - a21*N1 - a22*N2)"}
    models = {
        "autonomous": contin.Model(equations, {"b1": 2, "b2": 4}, values),
        "periodic": contin.Model(equations, {"b1": "2 + sin(pi*t)", "b2": "4 + cos(pi*t)"}, values, 2),
        "strongly periodic": contin.Model(equations, {"b1": "2 + 9*sin(pi*t)", "b2": "4 + 9*cos(pi*t)"}, values, 2),
    }
    exact = [values["a21"] * 2 / values["a11"], values["a22"] * 2 / values["a12"]]
    rows = []
    for name, model in models.items():
        for tol in (1e-4, 1e-6, 1e-8, 1e-10, 1e-12):
            trace = partial(contin.trace_diagram, model, "mean(b2)", (-1, 14), tol=tol, search=0)
            points = [point for point in trace().points if point.kind == "transcritical" and point.present]
            error = max(abs(point.value - value) for point, value in zip(points, exact, strict=True))
            estimate = max(point.error for point in points)
            rows.append((name, f"{tol:.0e}", f"{error:.0e}", f"{estimate:.0e}", f"{1e3 * best_time(trace, 0.2):.1f}"))
    print_table(("Coefficients", "tol", "True error", "Estimated error", "Time, ms"), rows)
    predators = contin.load_model("two_predators")
    print(f"The warm two_predators diagram: {1e3 * best_time(lambda: contin.trace_diagram(predators)):.1f} ms")


if __name__ == "__main__":
    main()
