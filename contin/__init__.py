"""Bifurcation diagrams of seasonal population models, by continuation of periodic orbits.

    import contin

    diagram = contin.trace_diagram(contin.load_model("seasonal_competition"))
    diagram.stable_spectrum

The names in `__all__` are the public interface, with `contin.models`. All else may change.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Each name is imported when it is first used, so that `contin --help` starts at once.
_HOMES = {
    "Chart": "diagrams.chart",
    "trace_curves": "diagrams.charting",
    "sweep": "sweeps.running",
    "load": "output.saving",
    "Curve": "core.curve",
    "Diagram": "diagrams.diagram",
    "InputError": "errors",
    "Model": "model.definition",
    "NumericalError": "errors",
    "Orbit": "orbits.orbit",
    "Point": "diagrams.diagram",
    "Segment": "diagrams.diagram",
    "Trajectory": "diagrams.simulation",
    "simulate": "diagrams.simulation",
    "continue_curve": "core.curve",
    "find_orbits": "diagrams.finding",
    "load_model": "catalogue",
    "trace_diagram": "diagrams.tracing",
}
__all__ = [
    "Chart",
    "Curve",
    "Diagram",
    "InputError",
    "Model",
    "NumericalError",
    "Orbit",
    "Point",
    "Segment",
    "Trajectory",
    "continue_curve",
    "find_orbits",
    "load",
    "load_model",
    "simulate",
    "sweep",
    "trace_curves",
    "trace_diagram",
]

if TYPE_CHECKING:
    from contin.catalogue import load_model
    from contin.core.curve import Curve, continue_curve
    from contin.diagrams.chart import Chart
    from contin.diagrams.charting import trace_curves
    from contin.diagrams.diagram import Diagram, Point, Segment
    from contin.diagrams.finding import find_orbits
    from contin.diagrams.simulation import Trajectory, simulate
    from contin.diagrams.tracing import trace_diagram
    from contin.errors import InputError, NumericalError
    from contin.model.definition import Model
    from contin.orbits.orbit import Orbit
    from contin.output.saving import load
    from contin.sweeps.running import sweep
else:

    def __getattr__(name: str) -> Any:
        if name == "models":
            return importlib.import_module("contin.models")
        if name not in _HOMES:
            raise AttributeError(f"module 'contin' has no attribute {name!r}")
        value = globals()[name] = getattr(importlib.import_module(f"contin.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "models"]
