"""What a page is made of. The template has a macro for each kind."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from mse.report.marks import Mark


class Block:
    @property
    def kind(self) -> str:
        return type(self).__name__.lower()


@dataclass(frozen=True)
class Text(Block):
    text: str
    style: str = "text"
    """Or heading, note or code."""


@dataclass(frozen=True)
class Bullets(Block):
    items: list[str]


@dataclass(frozen=True)
class Terms(Block):
    meanings: dict[str, str]


@dataclass(frozen=True)
class Cell:
    text: str
    small: str = ""
    """A quieter second part, such as an error or a unit."""
    mark: Mark | None = None
    met: bool | None = None
    close: bool = False
    shade: float | None = None
    """From 0 for the worst in a column to 1 for the best."""
    metric: str = ""
    hint: str = ""


Row = list[Cell | str]


@dataclass(frozen=True)
class Table(Block):
    head: Row
    rows: list[Row]
    numeric: range = range(0)
    """The columns that hold figures."""
    model: str = ""
    """Set for a quilt: whose results these are."""
    foot: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Picture(Block):
    title: str
    caption: str
    panels: list[str]
    """SVG elements."""
    key: list[tuple[str, Mark]] = field(default_factory=list)
    size: str = "half"
    """Or small or wide."""


@dataclass(frozen=True)
class Card(Block):
    name: Cell
    lines: list[str]
    panel: str = ""


@dataclass(frozen=True)
class Group(Block):
    blocks: Sequence[Block]
    style: str
    """pair or cards for a layout; fold for what opens on a click, or aside if it is not printed either."""
    title: str = ""


@dataclass(frozen=True)
class Replotted(Block):
    """Pictures that give way to the script's own trade-off plot when a reader changes a setting."""

    blocks: Sequence[Block]


@dataclass(frozen=True)
class Switch(Block):
    views: dict[str, list[Block]]


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]
