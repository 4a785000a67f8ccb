"""A figure made of panels that each stand alone, so that a page can rearrange them for a phone or for paper.

Margins are worked out here, in inches. Matplotlib's layout engines would draw everything twice.
"""

import math
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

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

HALF = (4.6, 3.4)
"""The width and height of a panel that takes half of the page's width."""
SMALL = (2.45, 1.75)
"""The width and height of one of many small panels."""
LINE = 0.16
"""The height of a line of text."""
LETTER = 0.076
"""A generous width for a letter."""
POINTS_PER_INCH = 72

_TITLE_SCALE = 1.25
"""The room that a figure's bold title takes, over that of ordinary text."""
_LONGEST_POINT_NAME = 32
"""A name with more letters is left to the key, and is not written beside its point."""
_POWERS = {1e12: "trillion", 1e9: "billion", 1e6: "million", 1e3: "thousand"}
_ROUND_STEPS = [1, 2, 5, 10]
"""The steps between ticks are these, times a power of ten."""

Key = list[tuple[str, Mark]]
"""A figure's legend: the words for each mark."""
Points = dict[str, tuple[float, float]]
"""The x and y of each named point."""


class _Box(NamedTuple):
    """A rectangle on a panel, in inches from the panel's lower left corner."""

    left: float
    bottom: float
    right: float
    top: float

    def holds(self, x: float, y: float) -> bool:
        return self.left < x < self.right and self.bottom < y < self.top

    def overlaps(self, other: "_Box") -> bool:
        overlaps_across = other.left < self.right and self.left < other.right
        return overlaps_across and other.bottom < self.top and self.bottom < other.top


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """Return the figure as a PNG, which a notebook shows even if pyplot was never imported."""
        return rendered(self, "png")


def breadth(text: str) -> float:
    """Return the width of a text, in letters of ordinary width."""
    return sum(_breadth_of_letter(letter) for letter in text)


def _breadth_of_letter(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in ("W", "F"):  # Wide or full-width.
        return 1.8
    return 1.25 if letter.isupper() else 1


def _widest_line(texts: Sequence[str]) -> float:
    """Return the width in inches of the widest line of any of the texts."""
    return max((breadth(line) for text in texts for line in text.split("\n")), default=1) * LETTER


def wrapped(text: str, inches: float, most: int = 3) -> str:
    """Return a text broken into at most so many lines of a width.

    One that is too long loses its middle, since the names of a family differ at the end.
    """
    letters = int(inches / LETTER * len(text) / (breadth(text) or 1))
    width = max(letters, 4)
    lines = textwrap.wrap(text, width, break_on_hyphens=False) or [""]
    if len(lines) > most:
        end = text[1 - width :]
        if " " in end[:8]:  # Start at a whole word, if one is near.
            end = end.partition(" ")[2]
        lines = [*lines[: most - 1], f"…{end}"]
    return "\n".join(lines)


def height_of(texts: Sequence[str]) -> float:
    """Return the height in inches of the text that has the most lines."""
    return LINE * max((text.count("\n") + 1 for text in texts if text), default=0)


class Sheet:
    """A figure with a title, a panel for each heading, and a key. Make it, and draw on it, inside `house_style`.

    `size` is that of a panel without its heading, and `left` and `bottom` are the panel's margins for ticks and labels.
    `marks` go before the headings. The caption is for the page, and is not drawn.
    """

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
        self.title = title
        self.caption = caption
        self.key = key or []
        self.alts = [title] * len(headings)
        """What each panel shows, for those who cannot see it."""
        self.small = size == SMALL

        panel_width, body_height = size
        texts = [wrapped(heading, panel_width - 0.42) for heading in headings]
        self.left = 0.6 if self.small else left
        self.bottom = 0.42 if self.small else bottom
        self.top = height_of(texts) + 0.14
        """The margin above each panel's axes, which holds its heading."""
        self.axes_width = panel_width - self.left - 0.2
        self.axes_height = body_height - self.bottom
        panel_height = body_height + self.top
        columns = self._column_count(len(texts))
        rows = math.ceil(len(texts) / columns)

        width = max(columns * panel_width, HALF[0])
        banner = wrapped(title, (width - 0.2) / _TITLE_SCALE)
        banner_height = _TITLE_SCALE * height_of([banner]) + 0.18
        key_labels = [wrapped(label, min(width - 0.6, 4)) for label, _ in self.key]
        key_columns = max(int(width / (_widest_line(key_labels) + 0.6)), 1)
        key_rows = math.ceil(len(key_labels) / key_columns)
        key_height = key_rows * (height_of(key_labels) + 0.06) + 0.15
        height = banner_height + rows * panel_height + key_height

        self.figure: Figure = _NotebookFigure(figsize=(width, height))
        self.figure.text(0.08 / width, 1 - 0.08 / height, banner, va="top", size=11, weight="bold")
        if self.key:
            self._draw_key(key_labels, key_columns)
        self.axes: list[Axes] = []
        self.boxes: list[tuple[float, ...]] = []
        """Each panel's left, top, width and height, in points from the top left."""
        for position, text in enumerate(texts):
            row, column = divmod(position, columns)
            self._add_panel(column * panel_width, banner_height + row * panel_height, panel_width, panel_height)
            if text:
                self._draw_heading(self.axes[position], text, marks[position] if marks else None)

    def _column_count(self, panel_count: int) -> int:
        if not self.small:
            return min(panel_count, 2)
        # Three columns leave fewer gaps than four for these.
        return 3 if panel_count in (5, 6, 9) else min(panel_count, 4)

    def _draw_key(self, labels: list[str], columns: int) -> None:
        handles = [_handle(mark) for _, mark in self.key]
        # Matplotlib leaves out a label that starts with an underscore, so the labels are set afterwards.
        legend = self.figure.legend(handles, ["x"] * len(labels), loc="lower left", ncols=columns, fontsize=9)
        for entry, label in zip(legend.get_texts(), labels, strict=True):
            entry.set_text(label)

    def _add_panel(self, x: float, y: float, width: float, height: float) -> None:
        """Add the axes of a panel whose top left corner is x and y inches from that of the figure."""
        figure_width, figure_height = self.figure.get_size_inches().tolist()
        place = (
            (x + self.left) / figure_width,
            1 - (y + self.top + self.axes_height) / figure_height,
            self.axes_width / figure_width,
            self.axes_height / figure_height,
        )
        axes = self.figure.add_axes(place, gid=f"panel-{len(self.axes)}")
        axes.set_title("", y=1)  # A fixed place spares Matplotlib a search for one.
        axes.tick_params(length=0, labelsize=9, pad=4.5)
        self.axes.append(axes)
        self.boxes.append(tuple(POINTS_PER_INCH * inches for inches in (x, y, width, height)))

    def _draw_heading(self, axes: Axes, text: str, mark: Mark | None) -> None:
        """Write a heading at a panel's top left, after its mark if it has one."""
        x = (0.06 - self.left) / self.axes_width
        y = 1 + (0.06 + height_of([text])) / self.axes_height
        if mark:
            mark_x = x + 0.06 / self.axes_width
            mark_y = y - 0.06 / self.axes_height
            axes.add_artist(Line2D([mark_x], [mark_y], transform=axes.transAxes, clip_on=False, **mark.point()))
            x += 0.18 / self.axes_width
        axes.text(x, y, text, transform=axes.transAxes, va="top", color=INK)

    def label(self, axes: Axes, x: str = "", y: str = "", *, overhang: float = 0.45) -> None:
        """Label a panel's axes, on up to two lines each. The y label may be `overhang` inches longer than its axis."""
        axes.set_xlabel(wrapped(x, self.axes_width + 0.4, 2), size=9)
        axes.set_ylabel(wrapped(y, self.axes_height + overhang, 2), size=9, va="top")
        axes.xaxis.set_label_coords(0.5, -0.23 / self.axes_height)
        axes.yaxis.set_label_coords((0.02 - self.left) / self.axes_width, 0.5)


def _handle(mark: Mark) -> Patch | Line2D:
    """Return the artist that stands for a mark in a legend."""
    if mark.form == "area":
        return Patch(facecolor=mark.colour, alpha=mark.opacity)
    if mark.form == "point":
        return Line2D([], [], linestyle="", **mark.point())
    return Line2D([], [], **mark.line(1.4))


def axis_limits(values: ArrayLike, *, zero: bool = True, pad: float = 0.05) -> tuple[float, float]:
    """Return limits that hold all the finite values, and by default zero, with a margin of `pad` times their range.

    A lower limit of zero gets no margin.
    """
    flat = np.ravel(values)
    finite = flat[np.isfinite(flat)]
    if zero or not len(finite):
        finite = np.append(finite, 0.0)
    low = float(finite.min())
    high = float(finite.max())
    if high - low > 1e-6 * abs(high) + 1e-9:
        margin = pad * (high - low)
    elif high != 0:  # The values are equal but for round-off.
        margin = 0.1 * abs(high)
    else:
        margin = 1.0
    if low != 0:
        low -= margin
    return low, high + margin


def scale_axis(axis: Any, limits: tuple[float, float], unit: str = "", *, count: int = 4) -> str:
    """Give an x or y axis its limits and about `count` short tick labels, and return the unit that those are in.

    Large values are shown in thousands, millions and so on. The unit "%" shows shares as percentages, and returns "".
    """
    low, high = limits
    ticks = [tick for tick in MaxNLocator(count, steps=_ROUND_STEPS).tick_values(low, high) if low <= tick <= high]
    if unit == "%":
        if low >= -0.1:  # What lies below zero is only a margin.
            ticks = [tick for tick in ticks if tick >= 0]
        texts = [f"{_tick_text(tick / 0.01)}%" for tick in ticks]
        unit = ""
    else:
        divisor, unit = _large_unit(max(abs(low), abs(high)), unit)
        texts = [_tick_text(tick / divisor) for tick in ticks]
    axis.set_ticks(ticks, texts)
    if axis.axis_name == "x":
        axis.axes.set_xlim(limits)
    else:
        axis.axes.set_ylim(limits)
    return unit


def _large_unit(largest: float, unit: str) -> tuple[float, str]:
    """Return the greatest power of 1,000 that goes ten times into a value, and the unit that it makes."""
    for power, word in _POWERS.items():
        if largest >= 10 * power:
            if not unit:
                return power, f"{word}s"
            if unit[0].isalpha():
                return power, f"{word} {unit}"
            return power, f"{word}s of {unit}"
    return 1.0, unit


def _tick_text(value: float) -> str:
    without_round_off = round(value, 12) + 0.0  # Adding zero turns -0.0 into 0.0.
    return number(without_round_off, 7).replace("-", "−")


def year_axis(axes: Axes, first: float, last: float, *, count: int = 3) -> None:
    """Make a panel's x axis run from the first year to the last, with about `count` ticks at whole years."""
    locator = MaxNLocator(count, steps=_ROUND_STEPS, integer=True, min_n_ticks=2)
    ticks = locator.tick_values(first, last + 1e-6)
    years = [int(tick) for tick in ticks if first <= tick <= last and tick == int(tick)] or [int(first)]
    axes.set_xticks(years, [str(year).replace("-", "−") for year in years])
    axes.set_xlim((first, last) if last > first else (first - 0.5, last + 0.5))
    axes.xaxis.grid(False)


def with_unit(words: str, unit: str) -> str:
    """Return a label with its unit in brackets, if it has one."""
    return f"{words} ({unit})" if unit else words


def small_multiples(
    title: str, headings: Sequence[str], marks: Iterable[Mark], caption: str, key: Key | None = None
) -> Sheet:
    """Return a sheet with a marked panel for each heading. The panels are small if there are more than two."""
    size = SMALL if len(headings) > 2 else (HALF[0], 2.7)
    return Sheet(title, headings, caption=caption, key=key, marks=list(marks), size=size)


def rows_sheet(
    title: str, labels: Sequence[str], headings: Sequence[str] = ("",), row_height: float = 0.3, **keywords: Any
) -> Sheet:
    """Return a sheet whose panels have a named row for each label. The first is at y = 0, and at the top."""
    texts = [wrapped(label, 1.95) for label in labels]
    left = max(_widest_line(texts) + 0.15, 0.5)
    row_height = max(height_of(texts) + 0.05, row_height)
    sheet = Sheet(title, headings, size=(HALF[0], row_height * len(texts) + 0.7), left=left, **keywords)
    x = -0.06 / sheet.axes_width
    for axes in sheet.axes:
        axes.set_yticks([])
        for row, text in enumerate(texts):
            # Each line is written on its own, so that the lines end together in whatever font a browser picks.
            lines = text.split("\n")
            middle = (len(lines) - 1) / 2
            for position, line in enumerate(lines):
                y = row + (position - middle) * 0.14 / row_height
                axes.text(x, y, line, transform=axes.get_yaxis_transform(), ha="right", va="center", size=9)
        axes.set_ylim(len(texts) - 0.4, -0.6)
        axes.spines["left"].set_visible(False)
    return sheet


def name_points(sheet: Sheet, axes: Axes, points: Points) -> None:
    """Write each short name beside its point, where it covers nothing and can belong to no other."""
    to_fractions = axes.transScale + axes.transLimits
    inches = (sheet.axes_width, sheet.axes_height)
    spots = {name: to_fractions.transform(point) * inches for name, point in points.items()}
    written: list[_Box] = []
    for name, (x, y) in spots.items():
        # Points that all but coincide with this one may share its place.
        around_others = [
            _Box(other_x - 0.12, other_y - 0.1, other_x + 0.12, other_y + 0.1)
            for other_x, other_y in spots.values()
            if math.hypot(other_x - x, other_y - y) > 0.06
        ]
        if breadth(name) > _LONGEST_POINT_NAME or any(box.holds(x, y) for box in around_others):
            continue
        width = breadth(name) * LETTER * 0.9
        # The places are tried in turn: above and to the right, above and to the left, and then below.
        for side, rise in ((1, 0.09), (-1, 0.09), (1, -0.09), (-1, -0.09)):
            start = x + 0.06 if side > 0 else x - 0.06 - width
            box = _Box(start, y + rise - 0.07, start + width, y + rise + 0.07)
            if _fits_on_panel(sheet, box) and not any(box.overlaps(other) for other in written + around_others):
                offset: Style = {"xytext": (5 * side, POINTS_PER_INCH * rise), "textcoords": "offset points"}
                axes.annotate(name, points[name], ha="left" if side > 0 else "right", va="center", size=8.5, **offset)
                written.append(box)
                break


def _fits_on_panel(sheet: Sheet, box: _Box) -> bool:
    """Return whether a box is within a panel's axes, or reaches only a little beyond their top or right."""
    fits_across = box.left > 0 and box.right < sheet.axes_width + 0.15
    return fits_across and box.bottom > 0 and box.top < sheet.axes_height + 0.08
