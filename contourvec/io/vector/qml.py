"""The parts of QML, the XML in which QGIS stores a style."""

from collections.abc import Iterable
from copy import deepcopy
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

QGIS_VERSION = "3.22.0"  # the form of QML written here; later versions read it
CLEAR, WHITE = "0,0,0,0", "255,255,255,255"
CURVED, AROUND_POINT = "3", "0"  # QGIS's codes for where a label goes
_ALONG_LINE = {
    "placementFlags": "1",
    "repeatDistance": "90",
    "maxCurvedCharAngleIn": "30",
    "maxCurvedCharAngleOut": "-30",
}


class Rule(NamedTuple):
    label: str
    condition: str
    symbol: Element


def style(renderer: Element, labeling: Element | None = None) -> str:
    root = Element("qgis", version=QGIS_VERSION, styleCategories="Symbology|Labeling")
    root.set("labelsEnabled", str(int(labeling is not None)))
    root.extend(part for part in (renderer, labeling) if part is not None)
    return tostring(root, encoding="unicode")


def line(colour: str, width_mm: float, dashes: str = "solid") -> Element:
    return _symbol(
        "line", "SimpleLine", line_color=colour, line_width=str(width_mm), line_style=dashes, joinstyle="round"
    )


def marker(shape: str, size_mm: float, outline: str, width_mm: float = 0.5, fill: str = CLEAR) -> Element:
    pen = {"outline_color": outline, "outline_width": str(width_mm)}
    return _symbol("marker", "SimpleMarker", name=shape, size=str(size_mm), color=fill, **pen)


def area(fill: str, outline: str, width_mm: float, dashes: str = "solid") -> Element:
    return _symbol(
        "fill", "SimpleFill", color=fill, outline_color=outline, outline_width=str(width_mm), outline_style=dashes
    )


def stacked(under: Element, over: Element) -> Element:
    symbol = deepcopy(under)
    symbol.extend(over)
    return symbol


def driven(symbol: Element, **expressions: str) -> Element:
    """With these properties, such as `outlineColor`, worked out for each feature."""
    collection = SubElement(SubElement(symbol[0], "data_defined_properties"), "Option", type="Map")
    SubElement(collection, "Option", type="QString", name="type", value="collection")
    properties = SubElement(collection, "Option", type="Map", name="properties")
    for name, expression in expressions.items():
        option = SubElement(properties, "Option", type="Map", name=name)
        SubElement(option, "Option", type="bool", name="active", value="true")
        SubElement(option, "Option", type="int", name="type", value="3")  # an expression
        SubElement(option, "Option", type="QString", name="expression", value=expression)
    return symbol


def single(symbol: Element) -> Element:
    renderer = Element("renderer-v2", type="singleSymbol")
    SubElement(renderer, "symbols").append(symbol)
    return renderer


def by_rules(rules: Iterable[Rule]) -> Element:
    renderer = Element("renderer-v2", type="RuleRenderer")
    listed, symbols = SubElement(renderer, "rules", key="rules"), SubElement(renderer, "symbols")
    for number, (label, condition, symbol) in enumerate(rules):
        SubElement(listed, "rule", key=label, label=label, filter=condition, symbol=str(number))
        symbol.set("name", str(number))
        symbols.append(symbol)
    return renderer


def labels(expression: str, colour: str, placement: str = AROUND_POINT, *, from_scale: int = 0) -> Element:
    labeling = Element("labeling", type="simple")
    settings = SubElement(labeling, "settings")
    text = SubElement(settings, "text-style", fieldName=expression, isExpression="1", fontSize="8", textColor=colour)
    text.attrib |= {"textOpacity": "1", "fontWeight": "50"}  # or QGIS takes the thinnest face
    SubElement(text, "text-buffer", bufferDraw="1", bufferSize="0.7", bufferColor=WHITE, bufferOpacity="1")
    SubElement(settings, "text-format")
    where = _ALONG_LINE if placement == CURVED else {"dist": "2"}
    SubElement(settings, "placement", where, placement=placement, priority="5")
    SubElement(
        settings, "rendering", drawLabels="1", scaleVisibility=str(int(from_scale > 0)), scaleMax=str(from_scale)
    )
    return labeling


def _symbol(kind: str, drawn_by: str, **properties: str) -> Element:
    symbol = Element("symbol", type=kind, name="0", alpha="1")
    options = SubElement(SubElement(symbol, "layer", {"class": drawn_by, "enabled": "1"}), "Option", type="Map")
    for name, value in properties.items():
        SubElement(options, "Option", type="QString", name=name, value=value)
    return symbol
