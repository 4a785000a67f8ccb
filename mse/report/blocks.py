"""What a page is made of. The template has a macro for each kind."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from mse.report.marks import Mark


class Block:
    """A part of a section."""

    @property
    def kind(self) -> str:
        """The name by which the template picks the block's macro."""
        return type(self).__name__.lower()


@dataclass(frozen=True)
class Text(Block):
    text: str
    style: str = "text"
    """One of "text", "heading", "note" and "code"."""


@dataclass(frozen=True)
class Bullets(Block):
    items: list[str]


@dataclass(frozen=True)
class Terms(Block):
    meanings: dict[str, str]


@dataclass(frozen=True)
class Cell:
    """A cell of a table that has more than plain text."""

    text: str
    small: str = ""
    """A quieter second part, such as an error or a unit."""
    mark: Mark | None = None
    met: bool | None = None
    """True for a tick, False for a cross, and None for neither."""
    close: bool = False
    """Whether Monte Carlo error could turn the tick into a cross, or the cross into a tick."""
    shade: float | None = None
    """From 0 for the worst in a column to 1 for the best."""
    metric: str = ""
    hint: str = ""
    """What a browser shows when the pointer rests on the cell."""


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
    """The width of a panel on the page: "half", "small" or "wide"."""


@dataclass(frozen=True)
class Card(Block):
    """A candidate's name and description, with its curve as an SVG element if it has one."""

    name: Cell
    lines: list[str]
    panel: str = ""


@dataclass(frozen=True)
class Group(Block):
    blocks: Sequence[Block]
    style: str
    """A layout, "pair" or "cards"; "fold" for what opens on a click; or "aside" for a fold that is not printed."""
    title: str = ""


@dataclass(frozen=True)
class Replotted(Block):
    """Pictures that give way to the script's own trade-off plot when a reader changes a setting."""

    blocks: Sequence[Block]


@dataclass(frozen=True)
class Switch(Block):
    """A view for each operating model, by its label, among which a reader chooses from a menu."""

    views: dict[str, list[Block]]


@dataclass(frozen=True)
class Section:
    """A titled part of the page. One that has no blocks is left out."""

    anchor: str
    title: str
    blocks: Sequence[Block]
