"""`load`: a saved result, of any format so far."""

from __future__ import annotations

import os

from contin.api.chart import Chart
from contin.api.diagram import Diagram, diagram_of
from contin.api.format_1 import migrated
from contin.errors import InputError
from contin.model.definition import rebuild
from contin.output import saving


def load(path: str | os.PathLike[str]) -> Diagram | Chart:
    """Read a diagram or a chart that was saved. The file holds only numbers and text, and nothing in it is run."""
    packed = saving.read_bytes(path)
    try:
        content = saving.unpacked(packed)
        if content["format"] <= saving.FORMAT:
            if any(isinstance(entry, dict) and "data" in entry for entry in content["model"]["coefficients"].values()):
                raise ValueError("its model points to another file")
            model = rebuild(content["model"])
            if content["kind"] != "diagram":
                return Chart(**vars(saving.chart_from(model, content)))
            content = migrated(model, content) if content["format"] == 1 else content
            counterpart = content["averaged"] and saving.diagram_from(model.averaged(), content["averaged"], None)
            return diagram_of(saving.diagram_from(model, content, counterpart))
    except Exception as error:  # damage can take any form
        raise InputError(
            f"{path} is damaged, or is not a result that contin saved ({type(error).__name__}: {error})"
        ) from None
    raise InputError(
        f"{path} has format {content['format']}, and this version reads up to {saving.FORMAT}; a newer contin is needed"
    )
