"""Renders each figure once, for both its file and the page."""

import re
from collections.abc import Sequence
from xml.etree import ElementTree

from matplotlib.figure import Figure

from mse._base.figures import rendered
from mse.report.blocks import Picture
from mse.report.figures.sheet import POINTS_PER_INCH, Sheet

_REFERENCE = re.compile(r"(?<=url\(#)[^)]+")
"""The id in a reference such as url(#id)."""
_LONG_DECIMALS = re.compile(r"(\.\d\d)\d+")
_FONT_FAMILY = re.compile(r"font-family: [^;]*;? ?")
_CONTROL_CHARACTERS = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")
"""A label may have these, but XML does not allow them."""
_LONGEST_FILE_STEM = 60


class Gallery:
    """Turns figures into pictures for the page, and keeps each as an SVG file too."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        """SVG files, by a name that is safe on any file system."""

    def add(self, name: str, sheet: Sheet | None, *, headed: bool = True) -> list[Picture]:
        """Keep a sheet, and return it cut into its panels: as a list of one picture, or of none if there is no sheet.

        Unless `headed`, the page leaves out the panels' own headings.
        """
        if sheet is None:
            return []
        root = self._render(name, sheet.figure)
        definitions = [element for element in root if element.tag == "defs"]
        groups = {element.get("data-panel"): element for element in root.iter("g")}
        cut = 0 if headed else POINTS_PER_INCH * (sheet.top - 0.05)
        panels = []
        for position, (left, top, width, height) in enumerate(sheet.boxes):
            group = groups[str(position)]
            # Ids hold for the whole page, so the first panel carries the definitions for them all.
            parts = [*definitions, group] if position == 0 else [group]
            panels.append(_svg(parts, (left, top + cut, width, height - cut), sheet.alts[position]))
        return [Picture(sheet.title, sheet.caption, panels, sheet.key, "small" if sheet.small else "half")]

    def add_whole(self, name: str, title: str, alt: str, figure: Figure) -> Picture:
        """Keep a figure, and return it as one wide picture, whose caption is its alternative text."""
        root = self._render(name, figure)
        box = [float(value) for value in root.attrib["viewBox"].split()]
        return Picture(title, alt, [_svg(list(root), box, alt)], size="wide")

    def _render(self, name: str, figure: Figure) -> ElementTree.Element:
        """Keep a figure as an SVG file, and return its elements, ready to be put in the page."""
        stem = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:_LONGEST_FILE_STEM]
        if f"{stem}.svg" in self.files:
            stem += f"-{len(self.files)}"
        content = _CONTROL_CHARACTERS.sub(b" ", rendered(figure))
        self.files[f"{stem}.svg"] = content
        return _for_a_page(ElementTree.fromstring(content), id_prefix=f"f{len(self.files)}")


def _for_a_page(root: ElementTree.Element, id_prefix: str) -> ElementTree.Element:
    """Return an SVG tree without namespaces, metadata, styles and white space, and with ids that no other has."""
    for parent in root.iter():
        parent.tag = _without_namespace(parent.tag)
        parent[:] = [child for child in parent if not child.tag.endswith(("}metadata", "}style"))]
    for element in root.iter():
        element.tail = None
        if element.tag not in ("text", "tspan"):
            element.text = None
        element.attrib = _attributes_for_a_page(element, id_prefix)
    return root


def _attributes_for_a_page(element: ElementTree.Element, id_prefix: str) -> dict[str, str]:
    """Return an element's attributes with its ids and references prefixed, and without fonts and needless digits."""
    attributes = {_without_namespace(key): value for key, value in element.items()}
    own_id = attributes.pop("id", "")
    if own_id.startswith("panel-"):
        attributes["data-panel"] = own_id.removeprefix("panel-")
    elif own_id and element.tag != "g":
        attributes["id"] = id_prefix + own_id
    for key, value in attributes.items():
        if key in ("d", "x", "y"):
            attributes[key] = " ".join(_LONG_DECIMALS.sub(r"\1", value).split())
        elif key == "href" and value.startswith("#"):
            attributes[key] = f"#{id_prefix}{value[1:]}"
        elif key in ("style", "clip-path"):
            without_font = _FONT_FAMILY.sub("", value)
            attributes[key] = _REFERENCE.sub(lambda match: id_prefix + match[0], without_font)
    return attributes


def _without_namespace(name: str) -> str:
    return name.rpartition("}")[2]


def _svg(parts: list[ElementTree.Element], box: Sequence[float], alt: str) -> str:
    """Return an SVG element, as text, that shows the parts within a box of left, top, width and height."""
    view = " ".join(f"{value:.1f}" for value in box)
    element = ElementTree.Element("svg", {"viewBox": view, "role": "img", "aria-label": alt, "class": "plot"})
    element.extend(parts)
    return ElementTree.tostring(element, encoding="unicode")
