"""Each layer imports only those before it, with no exception for imports inside functions."""

import ast
import graphlib
from pathlib import Path

import contin

ROOT = Path(contin.__file__).parent
ORDER = [
    "errors",
    "lazy",
    "progress",
    "results",
    "native",
    "core",
    "symbolic",
    "readers",
    "model",
    "flow",
    "orbits",
    "bifurcations",
    "attractors",
    "diagrams",
    "charts",
    "output",
    "api",
    "sweeps",
    "catalogue",
    "cli",
]


def imports():
    """For each module, those of the package that it imports."""
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.rglob("*.py")}
    found = {name: set() for name in paths if not name.endswith("__")}
    for name, used in found.items():
        for node in ast.walk(ast.parse(paths[name].read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("contin."):
                module = node.module.removeprefix("contin.")
                used |= {module, *(f"{module}.{alias.name}" for alias in node.names)} & found.keys()
    return found


def layer(module):
    return module.split(".")[0]


def test_imports_point_one_way():
    pairs = [(name, other) for name, used in imports().items() for other in used]
    assert [(a, b) for a, b in pairs if ORDER.index(layer(b)) > ORDER.index(layer(a))] == []


def test_no_files_import_each_other():
    graph = imports()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_results_and_output_know_no_engine():
    used = {
        layer(other) for name, others in imports().items() if layer(name) in ("results", "output") for other in others
    }
    assert used == {"errors", "results", "output"}
