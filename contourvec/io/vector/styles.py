"""The QGIS styles of each layer: one that looks like a map, and one for editing over the scan."""

from xml.etree.ElementTree import Element

from contourvec.io.vector import qml
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.qml import Rule

DEFAULT, EDITING = "contourvec", "contourvec editing"

BROWN, BLUE, RED, GREY = "150,85,30,255", "20,80,190,255", "225,30,60,255", "90,90,90,255"
BLACK, MAGENTA, ORANGE, YELLOW = "0,0,0,255", "235,0,235,255", "255,110,0,255", "255,225,0,170"
PALE_BLUE, STREAM, WATER = "20,80,190,30", "0,140,215,255", "150,210,245,170"

CYCLE = ("#0038ff", "#00b4d8", "#00a020", "#101010", "#f01818", "#7a1fd0", "#00706a")
"""Colours by elevation, none of them brown. Seven divides no usual interval, so neighbours always differ, and so do
two lines that are an index interval apart. A ramp would give neighbours all but the same colour."""
DOUBTFUL_BELOW = 0.9  # of confidence, as in a run's verdict

REASONS = {
    # The legend's entry: how its reasons begin, and its marker.
    "no elevation": ("height not settled|no height on", "circle", MAGENTA),
    "elevation in doubt": ("height in doubt", "circle", ORANGE),
    "perhaps not a contour": ("perhaps not", "circle", GREY),
    "label disagrees": ("label -?[0-9]", "triangle", RED),
    "labels outvoted": ("label values", "star", RED),
    "given elevation does not fit": ("given height", "pentagon", RED),
    "sheets disagree": ("heights .* sheet edge", "hexagon", RED),
    "dangles": ("loose end", "square", BLUE),
    "doubtful join": ("doubtful join", "diamond", BLUE),
}
SET_ASIDE = """("type" IS 'not a contour' OR ("elev_from" IS 'set aside' AND "elev" IS NULL))"""
MARKER_MM = 5.0  # wide enough to show the line within it


def styles_for(layer: Layer) -> dict[str, str]:
    """QML by name. With none, the look is left to QGIS."""
    styles = {DEFAULT: _default(layer), EDITING: _editing(layer)}
    return {name: style for name, style in styles.items() if style}


def _default(layer: Layer) -> str | None:
    if layer.name == "contours" and layer.geometry_type == "LineString":
        return _map_contours(layer)
    if layer.name == "review":
        reasons = qml.labels('"reason"', RED, from_scale=3000) if "reason" in layer.fields else None
        return qml.style(qml.single(qml.marker("circle", 3.2, RED)), reasons)
    if layer.name == "neatline":
        return qml.style(qml.single(qml.area(qml.CLEAR, GREY, 0.3, "dash")))
    if layer.name == "streams" and layer.geometry_type == "LineString":
        return qml.style(qml.single(qml.line(STREAM, 0.3)))
    if layer.name == "water" and layer.geometry_type == "Polygon":
        levels = qml.labels('round("elev", 2)', STREAM, from_scale=25_000) if "elev" in layer.fields else None
        return qml.style(qml.single(qml.area(WATER, STREAM, 0.2)), levels)
    if layer.geometry_type == "LineString":
        return qml.style(qml.single(qml.line(BLUE, 0.35)))
    if layer.geometry_type == "Polygon":
        return qml.style(qml.single(qml.area(PALE_BLUE, BLUE, 0.3)))
    if layer.name == "labels":
        return qml.style(qml.single(qml.marker("circle", 1, qml.CLEAR, fill=GREY)))
    if layer.name == "dangles":
        return qml.style(qml.single(qml.marker("circle", 1.4, RED, 0.25, fill=qml.WHITE)))
    if layer.name == "spots" and {"elev", "used"} <= layer.fields.keys():
        used = Rule("used", '"used" = 1', qml.marker("triangle", 1.8, BLACK, 0.2, fill=BLACK))
        unused = Rule("not used", "ELSE", qml.marker("triangle", 1.8, GREY, 0.2))
        return qml.style(qml.by_rules([used, unused]), qml.labels('round("elev", 2)', BLACK))
    return None


def _editing(layer: Layer) -> str | None:
    if layer.name == "contours" and {"elev", "elev_from", "elev_auto", "confidence", "type"} <= layer.fields.keys():
        return _editing_contours()
    if layer.name == "review" and {"reason", "rank", "done"} <= layer.fields.keys():
        return _editing_review()
    return None


def _map_contours(layer: Layer) -> str:
    rules = [
        Rule("index", "\"type\" = 'index'", qml.line(BROWN, 0.45)),
        Rule("intermediate", "ELSE", qml.line(BROWN, 0.18)),  # so that a line which the user draws shows too
        Rule("supplementary", "\"type\" = 'supplementary'", qml.line(BROWN, 0.18, "dash")),
    ]
    typed = "type" in layer.fields
    if {"elev", "elev_from"} <= layer.fields.keys():
        rules = _with_set_aside(rules)
    renderer = qml.by_rules(rules) if typed else qml.single(qml.line(BROWN, 0.2))
    return qml.style(renderer, _elevations(BROWN, typed=typed) if "elev" in layer.fields else None)


def _editing_contours() -> str:
    def coloured() -> Element:
        count, colours = len(CYCLE), ", ".join(map(repr, CYCLE))
        return qml.driven(
            qml.line(BLUE, 0.3),
            outlineColor=f'array_get(array({colours}), (to_int(round("elev" * 100)) % {count} + {count}) % {count})',
            outlineWidth="if(\"type\" = 'index', 0.5, 0.3)",
            outlineStyle="if(\"type\" = 'supplementary', 'dash', 'solid')",
        )

    is_doubtful = f'"confidence" < {DOUBTFUL_BELOW} AND "elev" = "elev_auto"'  # one that the user typed is not
    rules = [
        Rule("sure", "ELSE", coloured()),
        Rule("doubtful", is_doubtful, qml.stacked(qml.line(YELLOW, 1.1), coloured())),
        Rule("no elevation", '"elev" IS NULL', qml.line(MAGENTA, 0.6)),
    ]
    return qml.style(qml.by_rules(_with_set_aside(rules)), _elevations(BLACK, typed=True))


def _with_set_aside(rules: list[Rule]) -> list[Rule]:
    rules = [
        Rule(name, test if test == "ELSE" else f"{test} AND NOT {SET_ASIDE}", symbol) for name, test, symbol in rules
    ]
    return [*rules, Rule("not a contour", SET_ASIDE, qml.line(GREY, 0.25, "dot"))]


def _editing_review() -> str:
    is_done = 'coalesce("done", 0) <> 0'
    rules = [
        Rule(label, f"NOT ({is_done}) AND \"reason\" ~ '^({start})'", qml.marker(shape, MARKER_MM, colour))
        for label, (start, shape, colour) in REASONS.items()
    ]
    rules += [
        Rule("other", "ELSE", qml.marker("circle", MARKER_MM, BLACK)),
        Rule("done", is_done, qml.marker("cross2", 2, GREY, 0.3)),
    ]
    return qml.style(qml.by_rules(rules), qml.labels(f'if({is_done}, NULL, "rank")', RED))


def _elevations(colour: str, *, typed: bool) -> Element:
    # From afar only the index contours are labelled, or the labels would hide the lines.
    wanted = "\"type\" = 'index' OR @map_scale < 2500" if typed else "true"
    return qml.labels(f'if({wanted}, round("elev", 2), NULL)', colour, qml.CURVED)
