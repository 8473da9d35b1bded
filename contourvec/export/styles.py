"""The QGIS style of each layer, as QML."""

from xml.etree.ElementTree import Element, SubElement, tostring

from contourvec.layers import Layer

BROWN, BLUE, RED, GREY, WHITE = "150,85,30,255", "20,80,190,255", "225,30,60,255", "90,90,90,255", "255,255,255,255"
QGIS_VERSION = "3.22.0"  # the form of QML written here; later versions read it

CURVED, ON_LINE = "3", "1"  # QGIS's codes for where a label goes
AROUND_POINT = "0"


def qml_for(layer: Layer) -> str | None:
    """The layer's default style, or None to leave it to QGIS."""
    root = Element("qgis", version=QGIS_VERSION, styleCategories="Symbology|Labeling")
    if layer.name == "contours" and layer.geometry_type == "LineString":
        if "type" in layer.fields:
            _contour_rules(root)
        else:
            _single(root, _line(BROWN, 0.2))
        if "elev" in layer.fields:
            _height_labels(root, typed="type" in layer.fields)
    elif layer.name == "review":
        ring = _symbol(
            "marker", "SimpleMarker", name="circle", size="3.2", color="0,0,0,0", outline_color=RED, outline_width="0.5"
        )
        _single(root, ring)
        if "reason" in layer.fields:
            _labels(root, '"reason"', RED, AROUND_POINT, from_scale=3000)
    elif layer.geometry_type == "LineString":
        _single(root, _line(BLUE, 0.35))
    elif layer.geometry_type == "Polygon":
        _single(root, _symbol("fill", "SimpleFill", color="20,80,190,30", outline_color=BLUE, outline_width="0.3"))
    elif layer.name == "labels":
        _single(root, _symbol("marker", "SimpleMarker", name="circle", size="1", color=GREY, outline_style="no"))
    else:
        return None
    return tostring(root, encoding="unicode")


def _symbol(kind: str, drawn_by: str, **properties: str) -> Element:
    symbol = Element("symbol", type=kind, name="0", alpha="1")
    options = SubElement(SubElement(symbol, "layer", {"class": drawn_by, "enabled": "1"}), "Option", type="Map")
    for name, value in properties.items():
        SubElement(options, "Option", type="QString", name=name, value=value)
    return symbol


def _line(colour: str, width_mm: float, style: str = "solid") -> Element:
    return _symbol(
        "line", "SimpleLine", line_color=colour, line_width=str(width_mm), line_style=style, joinstyle="round"
    )


def _single(root: Element, symbol: Element) -> None:
    SubElement(SubElement(root, "renderer-v2", type="singleSymbol"), "symbols").append(symbol)


def _contour_rules(root: Element) -> None:
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer")
    rules, symbols = SubElement(renderer, "rules", key="contours"), SubElement(renderer, "symbols")
    classes = [
        ("index", "\"type\" = 'index'", _line(BROWN, 0.45)),
        ("intermediate", "ELSE", _line(BROWN, 0.18)),  # so that a line which the user draws shows too
        ("supplementary", "\"type\" = 'supplementary'", _line(BROWN, 0.18, "dash")),
    ]
    for number, (label, condition, symbol) in enumerate(classes):
        SubElement(rules, "rule", key=label, label=label, filter=condition, symbol=str(number))
        symbol.set("name", str(number))
        symbols.append(symbol)


def _height_labels(root: Element, *, typed: bool) -> None:
    # From afar only the index contours are labelled, or the labels would hide the lines.
    wanted = "\"type\" = 'index' OR @map_scale < 2500" if typed else "true"
    _labels(root, f'if({wanted}, round("elev", 2), NULL)', BROWN, CURVED)


def _labels(root: Element, expression: str, colour: str, placement: str, *, from_scale: int = 0) -> None:
    root.set("labelsEnabled", "1")
    settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
    text = SubElement(settings, "text-style", fieldName=expression, isExpression="1", fontSize="8", textColor=colour)
    text.set("textOpacity", "1")
    SubElement(text, "text-buffer", bufferDraw="1", bufferSize="0.7", bufferColor=WHITE, bufferOpacity="1")
    SubElement(settings, "text-format")
    along = {
        "placementFlags": ON_LINE,
        "repeatDistance": "90",
        "maxCurvedCharAngleIn": "30",
        "maxCurvedCharAngleOut": "-30",
    }
    SubElement(
        settings, "placement", along if placement == CURVED else {"dist": "2"}, placement=placement, priority="5"
    )
    SubElement(
        settings, "rendering", drawLabels="1", scaleVisibility=str(int(from_scale > 0)), scaleMax=str(from_scale)
    )
