"""Renders each figure once, for both its file and the page."""

import re
from collections.abc import Sequence
from xml.etree import ElementTree

from matplotlib.figure import Figure

from mse._base.figures import rendered
from mse.report.blocks import Picture
from mse.report.figures.sheet import Sheet

_REFERENCE = re.compile(r"(?<=url\(#)[^)]+")
_LONG_DECIMALS = re.compile(r"(\.\d\d)\d+")


class Gallery:
    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        """SVG files, by a name that is safe on any file system."""

    def add(self, name: str, sheet: Sheet | None, *, headed: bool = True) -> list[Picture]:
        """A list of one picture, or of none. Unless `headed`, the page leaves out the panels' own headings."""
        if sheet is None:
            return []
        root = self._render(name, sheet.figure)
        shared = [element for element in root if element.tag == "defs"]
        groups = {element.get("data-panel"): element for element in root.iter("g")}
        cut = 0 if headed else 72 * (sheet.top - 0.05)
        panels = [
            _svg([*shared * (n == 0), groups[str(n)]], (x, y + cut, width, height - cut), alt)
            for n, ((x, y, width, height), alt) in enumerate(zip(sheet.boxes, sheet.alts, strict=True))
        ]
        return [Picture(sheet.title, sheet.caption, panels, sheet.key, "small" if sheet.small else "half")]

    def add_whole(self, name: str, title: str, alt: str, figure: Figure) -> Picture:
        root = self._render(name, figure)
        box = [float(value) for value in root.attrib["viewBox"].split()]
        return Picture(title, alt, [_svg(list(root), box, alt)], size="wide")

    def _render(self, name: str, figure: Figure) -> ElementTree.Element:
        stem = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60]
        stem += f"-{len(self.files)}" * (f"{stem}.svg" in self.files)
        # A control character in a label is not allowed in XML.
        self.files[f"{stem}.svg"] = drawn = re.sub(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]", b" ", rendered(figure))
        return _for_a_page(ElementTree.fromstring(drawn), f"f{len(self.files)}")


def _for_a_page(root: ElementTree.Element, prefix: str) -> ElementTree.Element:
    """Without namespaces, metadata and needless digits, and with ids that no other figure has."""
    for parent in root.iter():
        parent.tag = parent.tag.rpartition("}")[2]
        parent[:] = [child for child in parent if not child.tag.endswith(("}metadata", "}style"))]
    for element in root.iter():
        given, element.tail = {key.rpartition("}")[2]: value for key, value in element.items()}, None
        element.text = element.text if element.tag in ("text", "tspan") else None
        if (name := given.pop("id", "")).startswith("panel-"):
            given["data-panel"] = name.removeprefix("panel-")
        elif name and element.tag != "g":
            given["id"] = prefix + name
        for key, value in given.items():
            if key in ("d", "x", "y"):
                given[key] = " ".join(_LONG_DECIMALS.sub(r"\1", value).split())
            elif key == "href" and value.startswith("#"):
                given[key] = f"#{prefix}{value[1:]}"
            elif key in ("style", "clip-path"):
                value = re.sub(r"font-family: [^;]*;? ?", "", value)
                given[key] = _REFERENCE.sub(lambda found: prefix + found[0], value)
        element.attrib = given
    return root


def _svg(parts: list[ElementTree.Element], box: Sequence[float], alt: str) -> str:
    view = " ".join(f"{value:.1f}" for value in box)
    element = ElementTree.Element("svg", {"viewBox": view, "role": "img", "aria-label": alt, "class": "plot"})
    element.extend(parts)
    return ElementTree.tostring(element, encoding="unicode")
