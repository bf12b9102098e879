"""What every picture shares. Figures are made without pyplot, so no screen is needed."""

import io

from matplotlib.figure import Figure

from dantzig_lab.core.silence import ignoring_warnings
from dantzig_lab.core.text import one_line


def label(text: object) -> str:
    """Matplotlib would read $…$ as mathematics, and hide a legend entry that starts with _."""
    shown = one_line(text).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def new_figure(width: float = 8, height: float = 4.5) -> Figure:
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def render(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    with ignoring_warnings(UserWarning, "Glyph .* missing from"):  # the box it draws says as much
        figure.savefig(content, format=kind)
    return content.getvalue()
