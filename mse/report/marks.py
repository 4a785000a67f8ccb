"""The colour and shape by which a rule is known throughout a report, and the other symbols of a key."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from mse._base.figures import COLOURS, MUTED

Style = dict[str, Any]
"""Matplotlib's keywords."""
Outline = tuple[tuple[float, float], ...]
"""The corners of a shape, about the origin."""


def _polygon(corners: int, *radii: float, turn: float = 0.0) -> Outline:
    """Return a regular polygon, or a star if its corners take several radii in turn.

    The first corner is at the top, or is moved clockwise by `turn` of the angle between two corners.
    """
    outline = []
    for corner in range(corners):
        angle = 2 * math.pi * (corner + turn) / corners
        radius = radii[corner % len(radii)]
        outline.append((round(radius * math.sin(angle), 2), round(radius * math.cos(angle), 2)))
    return tuple(outline)


_HALF_PLUS = ((-0.33, 0.95), (0.33, 0.95), (0.33, 0.33), (0.95, 0.33), (0.95, -0.33), (0.33, -0.33))
CIRCLE = _polygon(16, 0.82)
_SHAPES = (
    CIRCLE,
    _polygon(4, 1.0, turn=0.5),
    _polygon(3, 1.0),
    _polygon(4, 1.0),
    _polygon(3, 1.0, turn=0.5),
    (*_HALF_PLUS, *((-x, -y) for x, y in _HALF_PLUS)),
    _polygon(10, 1.05, 0.5),
    _polygon(3, 1.0, turn=0.75),
)
"""None is a diagonal cross, which would read as a fail mark."""
MOST_MARKS = 2 * len(_SHAPES)
"""Each shape filled and hollow: so many rules can be told apart without colour."""


@dataclass(frozen=True)
class Mark:
    """How something is drawn in a figure, and in its key."""

    colour: str
    form: Literal["point", "line", "dashed", "dotted", "area"] = "point"
    outline: Outline = CIRCLE
    hollow: bool = False
    opacity: float = 1.0

    def point(self, size: float = 8) -> Style:
        """Return Matplotlib's keywords for the mark as a marker, whose size is in points."""
        # Matplotlib scales every outline to the same reach, which this undoes.
        reach = max(abs(value) for corner in self.outline for value in corner)
        return {
            "marker": [*self.outline, self.outline[0]],
            "markersize": size * reach * 1.15,
            "markerfacecolor": "white" if self.hollow else self.colour,
            "markeredgecolor": self.colour,
            "markeredgewidth": 1.2 if self.hollow else 0.5,
            "color": self.colour,
        }

    def line(self, width: float = 1.0) -> Style:
        """Return Matplotlib's keywords for the mark as a line."""
        style = {"dashed": (0, (4, 2)), "dotted": (0, (1, 1.5))}.get(self.form, "-")
        return {"color": self.colour, "linestyle": style, "linewidth": width, "alpha": self.opacity}


OTHER = Mark(MUTED, outline=_polygon(8, 0.35))
"""For the rules of a large study that have no mark of their own."""


def mark(position: int) -> Mark:
    """Return the mark of the rule at a position. The shapes are used first filled, and then hollow."""
    hollow = position >= len(_SHAPES)
    # The second round pairs each colour with another shape.
    shift = 3 if hollow else 0
    shape = _SHAPES[(position + shift) % len(_SHAPES)]
    return Mark(COLOURS[position % len(COLOURS)], outline=shape, hollow=hollow)
