"""Bifurcation diagrams of seasonal population models, by continuation of periodic orbits.

    import contin

    diagram = contin.trace_diagram(contin.load_model("seasonal_competition"))
    diagram.stable_spectrum

The names in `__all__` are the public interface, with `contin.models`. All else may change.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

# Each name is imported when it is first used, so that `contin --help` starts at once.
_HOMES = {
    "Chart": "api.chart",
    "Curve": "core.curve",
    "Diagram": "api.diagram",
    "InputError": "errors",
    "Model": "model.definition",
    "NumericalError": "errors",
    "Orbit": "api.orbit",
    "Point": "api.diagram",
    "Segment": "api.diagram",
    "Trajectory": "api.trajectory",
    "continue_curve": "core.curve",
    "find_orbits": "api.orbits",
    "load": "api.loading",
    "load_model": "catalogue",
    "simulate": "api.trajectory",
    "sweep": "sweeps.running",
    "trace_curves": "api.chart",
    "trace_diagram": "api.diagram",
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
    from contin.api.chart import Chart, trace_curves
    from contin.api.diagram import Diagram, Point, Segment, trace_diagram
    from contin.api.loading import load
    from contin.api.orbit import Orbit
    from contin.api.orbits import find_orbits
    from contin.api.trajectory import Trajectory, simulate
    from contin.catalogue import load_model
    from contin.core.curve import Curve, continue_curve
    from contin.errors import InputError, NumericalError
    from contin.model.definition import Model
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
