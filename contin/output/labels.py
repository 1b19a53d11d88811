"""Labels of points in a figure, which keep off each other, off the lines and inside the axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

_MOST_VERTICES = 60  # of a line that labels keep off


def place_labels(ax: Any, places: Sequence[tuple[float, float]], texts: Sequence[str]) -> None:
    """In this order, and once the layout is settled. One for which there is no room is left out."""
    import textalloc

    if not places:
        return
    x, y = np.array(places).T
    lines = [line.get_xydata() for line in ax.lines if line.get_linestyle() != "None" and len(line.get_xdata()) > 1]
    lines = [line[np.linspace(0, len(line) - 1, min(len(line), _MOST_VERTICES)).astype(int)] for line in lines]
    lines = [kept for line in lines if len(kept := line[np.isfinite(ax.transScale.transform(line)).all(axis=1)]) > 1]
    options: dict[str, Any] = {
        "x_scatter": x,
        "y_scatter": y,
        "textsize": 8,
        "margin": 0.008,
        "min_distance": 0.011,
        "zorder": 5,
    }
    options |= {"max_distance": 0.09, "draw_all": False, "linecolor": "#777777", "linewidth": 0.4, "auto_ha": False}
    avoided: dict[str, Any] = (
        {"x_lines": [line[:, 0] for line in lines], "y_lines": [line[:, 1] for line in lines]} if lines else {}
    )
    with np.errstate(all="ignore"):
        *_, labels, leaders = textalloc.allocate(ax, x, y, list(texts), **options, **avoided)
        if labels[0] is None or 2 * labels.count(None) > len(labels):  # a label on a line is better than none
            for artist in cast(list[Any], [*filter(None, [*labels, *leaders])]):
                artist.remove()
            textalloc.allocate(ax, x, y, list(texts), **options)
