"""Each layer imports only those before it. The methods that print, plot and save may reach forward when called."""

import ast
from pathlib import Path

import contin

ORDER = ["errors", "native", "core", "model", "flow", "orbits", "diagrams", "output", "sweeps", "catalogue", "cli"]


def test_imports_point_one_way():
    root, backward = Path(contin.__file__).parent, []
    for path in root.glob("*/*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("contin."):
                layer = node.module.split(".")[1]
                convenience = layer == "output" and node not in tree.body
                if layer not in ORDER[: ORDER.index(path.parent.name) + 1] and not convenience:
                    backward.append((path.name, node.module))
    assert backward == []
