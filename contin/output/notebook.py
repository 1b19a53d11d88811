"""How results show in Jupyter: a table and a figure."""

from __future__ import annotations

import base64
import html
import io
from collections.abc import Callable, Sequence
from typing import Any


def as_html(frame: Any, draw: Callable[[], Any], notes: Sequence[str]) -> str:
    import matplotlib.pyplot as plt

    figure, image = draw().figure, io.BytesIO()
    figure.savefig(image, format="png", dpi=80)
    plt.close(figure)
    picture = f'<img alt="figure" src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'
    remarks = "".join(f"<p>Note: {html.escape(note)}.</p>" for note in notes)
    return frame.to_html(index=False, na_rep="", max_rows=30).replace(">None<", "><") + picture + remarks
