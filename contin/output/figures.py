"""What all figures share: axes, colours, text and saving."""

from __future__ import annotations

import io
import os
from collections.abc import Sequence
from typing import Any

from contin.output.files import write_whole

# Okabe and Ito's palette, which stays distinct for colour-blind readers, and then some of Paul Tol's.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#999933", "#332288")
GREY = "#8a8a8a"
LINE_STYLES: dict[str, Any] = {"stable": "-", "unstable": "--", "neutral": ":", "undecided": "-."}
FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")


def literal(text: str) -> str:
    """Users' text, which Matplotlib must not read as mathematics, nor hide from a legend."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def panels(
    count: int = 1, height: float = 3.9, width: float = 6.6, shared: bool = True, ratios: Sequence[float] | None = None
) -> Sequence[Any]:
    """A new figure's axes, one above another."""
    import matplotlib.pyplot as plt

    _, axes = plt.subplots(
        count, 1, sharex=shared, squeeze=False, figsize=(width, height), layout="constrained", height_ratios=ratios
    )
    for ax in axes[:, 0]:
        ax.spines[["top", "right"]].set_visible(False)
    return list(axes[:, 0])


def save_figure(ax: Any, path: str | os.PathLike[str]) -> None:
    import matplotlib.pyplot as plt

    image = io.BytesIO()
    ax.figure.savefig(image, dpi=200, format=os.path.splitext(path)[1][1:].lower())
    plt.close(ax.figure)
    write_whole(path, image.getvalue())
