"""One look for every figure, made without pyplot, so that no window opens and no global setting changes."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255")
"""From the colour-blind-safe sets of Okabe and Ito, and of Tol."""
INK = "#1f2933"
MUTED = "#616e7c"
FAINT = "#e4e7eb"

_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": None,  # The report cuts panels out of a figure by their places.
    "text.parse_math": False,  # A rule named $x_1$ stays that text.
    "text.usetex": False,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "mse",
}


@contextmanager
def house_style() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context(_STYLE):
        yield


@contextmanager
def drawing(width: float = 7.0, height: float = 3.6) -> Iterator["Figure"]:
    """A new figure, sized in inches. Draw inside the block, where the house style holds."""
    from matplotlib.figure import Figure

    with house_style():
        yield Figure(figsize=(width, height), layout="constrained")


def rendered(figure: "Figure", kind: str = "svg") -> bytes:
    """The figure as the bytes of an SVG or PNG file, the same on every run."""
    buffer = io.BytesIO()
    with house_style(), warnings.catch_warnings():
        if kind == "svg":  # Text stays text, and the reader's own fonts draw it.
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure.savefig(buffer, format=kind, dpi=150, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()
