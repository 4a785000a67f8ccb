"""A figure made of panels that each stand alone, so that a page can rearrange them for a phone or for paper.

Margins are worked out here, in inches. Matplotlib's layout engines would draw everything twice.
"""

import math
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from mse._base.figures import INK, rendered
from mse._base.numbers import number
from mse.report.marks import Mark, Style

HALF, SMALL = (4.6, 3.4), (2.45, 1.75)
"""The width and height of a panel."""
LINE = 0.16
LETTER = 0.076
"""The height of a line of text, and a generous width for a letter."""

_POWERS = {1e12: "trillion", 1e9: "billion", 1e6: "million", 1e3: "thousand"}

Key = list[tuple[str, Mark]]
Points = dict[str, tuple[float, float]]


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it, even if pyplot was never imported."""
        return rendered(self, "png")


def breadth(text: str) -> float:
    """In letters of ordinary width."""
    return sum(1.8 if unicodedata.east_asian_width(c) in "WF" else 1.25 if c.isupper() else 1 for c in text)


def wrapped(text: str, inches: float, most: int = 3) -> str:
    """What is too long loses its middle, since the names of a family differ at the end."""
    width = max(int(inches / LETTER * len(text) / (breadth(text) or 1)), 4)
    lines = textwrap.wrap(text, width, break_on_hyphens=False) or [""]
    if len(lines) > most:
        end = text[1 - width :]
        lines = [*lines[: most - 1], "…" + (end.partition(" ")[2] if " " in end[:8] else end)]
    return "\n".join(lines)


def height_of(texts: Sequence[str]) -> float:
    return LINE * max((text.count("\n") + 1 for text in texts if text), default=0)


class Sheet:
    """Make it, and draw on it, inside `house_style`."""

    def __init__(
        self,
        title: str,
        headings: Sequence[str] = ("",),
        *,
        caption: str = "",
        key: Key | None = None,
        marks: Sequence[Mark] = (),
        size: tuple[float, float] = HALF,
        left: float = 0.66,
        bottom: float = 0.56,
    ) -> None:
        self.title, self.caption, self.key, self.small = title, caption, key or [], size == SMALL
        self.alts = [title] * len(headings)
        """What each panel shows, for those who cannot see it."""
        self.left, self.bottom = (0.6, 0.42) if self.small else (left, bottom)
        texts = [wrapped(heading, size[0] - 0.42) for heading in headings]
        self.top = top = height_of(texts) + 0.14
        width, height = size[0], size[1] + top
        self.inner = width - self.left - 0.2, size[1] - self.bottom
        columns = min(len(texts), 4 if self.small else 2)
        if len(texts) in (5, 6, 9) and self.small:
            columns = 3

        across = max(columns * width, HALF[0])
        banner = wrapped(title, (across - 0.2) / 1.25)
        labels = [wrapped(label, min(across - 0.6, 4)) for label, _ in self.key]
        widest = max((breadth(line) for label in labels for line in label.split("\n")), default=1) * LETTER + 0.6
        key_columns = max(int(across / widest), 1)
        head = 1.25 * height_of([banner]) + 0.18
        foot = math.ceil(len(labels) / key_columns) * (height_of(labels) + 0.06) + 0.15
        down = head + math.ceil(len(texts) / columns) * height + foot
        self.figure: Figure = _Figure(figsize=(across, down))
        self.figure.text(0.08 / across, 1 - 0.08 / down, banner, va="top", size=11, weight="bold")
        if self.key:
            handles = [_handle(mark) for _, mark in self.key]
            # A label that starts with an underscore would be left out.
            legend = self.figure.legend(handles, ["x"] * len(labels), loc="lower left", ncols=key_columns, fontsize=9)
            for entry, label in zip(legend.get_texts(), labels, strict=True):
                entry.set_text(label)

        self.axes: list[Axes] = []
        self.boxes: list[tuple[float, ...]] = []
        """Each panel's left, top, width and height, in points from the top left."""
        for n, text in enumerate(texts):
            x, y = n % columns * width, head + n // columns * height
            place = (x + self.left) / across, 1 - (y + top + self.inner[1]) / down
            axes = self.figure.add_axes((*place, self.inner[0] / across, self.inner[1] / down), gid=f"panel-{n}")
            axes.set_title("", y=1)  # A fixed place spares Matplotlib a search for one.
            axes.tick_params(length=0, labelsize=9, pad=4.5)
            if text:
                self._heading(axes, text, marks[n] if marks else None)
            self.axes.append(axes)
            self.boxes.append((72 * x, 72 * y, 72 * width, 72 * height))

    def _heading(self, axes: Axes, text: str, mark: Mark | None) -> None:
        x, y = (0.06 - self.left) / self.inner[0], 1 + (0.06 + height_of([text])) / self.inner[1]
        if mark:
            spot = x + 0.06 / self.inner[0], y - 0.06 / self.inner[1]
            axes.add_artist(Line2D(spot[:1], spot[1:], transform=axes.transAxes, clip_on=False, **mark.point()))
        axes.text(x + 0.18 * bool(mark) / self.inner[0], y, text, transform=axes.transAxes, va="top", color=INK)

    def label(self, axes: Axes, x: str = "", y: str = "", *, overhang: float = 0.45) -> None:
        axes.set_xlabel(wrapped(x, self.inner[0] + 0.4, 2), size=9)
        axes.set_ylabel(wrapped(y, self.inner[1] + overhang, 2), size=9, va="top")
        axes.xaxis.set_label_coords(0.5, -0.23 / self.inner[1])
        axes.yaxis.set_label_coords((0.02 - self.left) / self.inner[0], 0.5)


def _handle(mark: Mark) -> Patch | Line2D:
    if mark.form == "area":
        return Patch(facecolor=mark.colour, alpha=mark.opacity)
    return Line2D([], [], linestyle="", **mark.point()) if mark.form == "point" else Line2D([], [], **mark.line(1.4))


def span(values: ArrayLike, *, zero: bool = True, pad: float = 0.05) -> tuple[float, float]:
    """Limits for an axis that hold all the finite values."""
    finite = np.ravel(values)[np.isfinite(np.ravel(values))]
    finite = np.append(finite, 0.0) if zero or not len(finite) else finite
    low, high = float(finite.min()), float(finite.max())
    room = pad * (high - low) if high - low > 1e-6 * abs(high) + 1e-9 else 0.1 * abs(high) or 1.0
    return low - room * (low != 0), high + room


def ruled(axis: Any, limits: tuple[float, float], unit: str = "", *, count: int = 4) -> str:
    """Give an axis its limits and short tick labels, and return the unit that those are in. `%` scales by 100."""
    reach, scale = max(map(abs, limits)), 1.0
    if unit == "%":
        scale = 0.01
    elif reach >= 1e4:
        scale, word = next((size, word) for size, word in _POWERS.items() if reach >= 10 * size)
        unit = f"{word} {unit}" if unit[:1].isalpha() else f"{word}s of {unit}" if unit else f"{word}s"
    ticks = MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(*limits)
    ticks = [t for t in ticks if limits[0] <= t <= limits[1] and (unit != "%" or t >= 0 or limits[0] < -0.1)]
    texts = [number(round(t / scale, 12) + 0.0, 7).replace("-", "−") + "%" * (unit == "%") for t in ticks]
    axis.set_ticks(ticks, texts)
    getattr(axis.axes, f"set_{axis.axis_name}lim")(limits)
    return "" if unit == "%" else unit


def yearly(axes: Axes, first: float, last: float, *, count: int = 3) -> None:
    ticks = MaxNLocator(count, steps=[1, 2, 5, 10], integer=True, min_n_ticks=2).tick_values(first, last + 1e-6)
    years = [int(year) for year in ticks if first <= year <= last and year == int(year)] or [int(first)]
    axes.set_xticks(years, [str(year).replace("-", "−") for year in years])
    axes.set_xlim((first, last) if last > first else (first - 0.5, last + 0.5))
    axes.xaxis.grid(False)


def with_unit(words: str, unit: str) -> str:
    return f"{words} ({unit})" if unit else words


def multiples(
    title: str, headings: Sequence[str], marks: Iterable[Mark], caption: str, key: Key | None = None
) -> Sheet:
    """A marked panel for each heading. They are small where there are many."""
    size = SMALL if len(headings) > 2 else (HALF[0], 2.7)
    return Sheet(title, headings, caption=caption, key=key, marks=list(marks), size=size)


def rows_sheet(
    title: str, labels: Sequence[str], headings: Sequence[str] = ("",), pitch: float = 0.3, **keywords: Any
) -> Sheet:
    """Panels with a named row for each label, the first at y = 0 and at the top."""
    texts = [wrapped(label, 1.95) for label in labels]
    left = max(breadth(line) for text in texts for line in text.split("\n")) * LETTER + 0.15
    pitch = max(height_of(texts) + 0.05, pitch)
    sheet = Sheet(title, headings, size=(HALF[0], pitch * len(texts) + 0.7), left=max(left, 0.5), **keywords)
    for axes in sheet.axes:
        axes.set_yticks([])
        # Line by line, so that the lines end together in whatever font a browser picks.
        for row, lines in enumerate(text.split("\n") for text in texts):
            for n, line in enumerate(lines):
                place = -0.06 / sheet.inner[0], row + (n - (len(lines) - 1) / 2) * 0.14 / pitch
                axes.text(*place, line, transform=axes.get_yaxis_transform(), ha="right", va="center", size=9)
        axes.set_ylim(len(texts) - 0.4, -0.6)
        axes.spines["left"].set_visible(False)
    return sheet


def name_points(sheet: Sheet, axes: Axes, points: Points) -> None:
    """Write each short name beside its point, where it covers nothing and can belong to no other."""
    to_inches = axes.transScale + axes.transLimits
    spots = {name: to_inches.transform(point) * sheet.inner for name, point in points.items()}
    taken: list[tuple[float, float, float, float]] = []
    for name, (x, y) in spots.items():
        others = [(a - 0.12, b - 0.1, a + 0.12, b + 0.1) for a, b in spots.values() if math.hypot(a - x, b - y) > 0.06]
        if breadth(name) > 32 or any(a < x < c and b < y < d for a, b, c, d in others):
            continue
        width = breadth(name) * LETTER * 0.9
        for side, rise in ((1, 0.09), (-1, 0.09), (1, -0.09), (-1, -0.09)):
            start = x + 0.06 if side > 0 else x - 0.06 - width
            box = start, y + rise - 0.07, start + width, y + rise + 0.07
            inside = box[0] > 0 and box[1] > 0 and box[2] < sheet.inner[0] + 0.15 and box[3] < sheet.inner[1] + 0.08
            covers = any(a < box[2] and box[0] < c and b < box[3] and box[1] < d for a, b, c, d in taken + others)
            if inside and not covers:
                offset: Style = {"xytext": (5 * side, 72 * rise), "textcoords": "offset points"}
                axes.annotate(name, points[name], ha="left" if side > 0 else "right", va="center", size=8.5, **offset)
                taken.append(box)
                break
