"""What GDAL does not tell of a DXF drawing, read from its group codes."""

from collections.abc import Iterator

Entity = list[tuple[int, bytes]]
"""Group codes and their values, from a group 0 up to the next. Sections and table entries have the same form."""

_KIND, _NAME, _Z, _END_Z, _ELEVATION = 0, 2, 30, 31, 38
_Z_CODES = {b"LINE": (_Z, _END_Z), **dict.fromkeys((b"ARC", b"CIRCLE", b"POINT", b"TEXT", b"INSERT"), (_Z,))}


def with_elevations_as_z(drawing: bytes) -> bytes:
    """A flat entity may give its height only once: as group 38 or, for a POLYLINE, as its own Z. GDAL reads neither."""
    written, polyline_z = [], 0.0
    for entity in _entities(drawing):
        kind = entity[0][1]
        if kind == b"POLYLINE":
            polyline_z = _number(entity, _Z) or _number(entity, _ELEVATION)
        elif kind == b"VERTEX":
            _fill(entity, (_Z,), _number(entity, _ELEVATION) or polyline_z)
        elif kind in _Z_CODES:
            _fill(entity, _Z_CODES[kind], _number(entity, _ELEVATION))
        written.append(b"".join(b"%d\n%s\n" % group for group in entity))
    return b"".join(written)


def kinds_drawn(drawing: bytes) -> set[str]:
    """The kinds of entity in the drawing, such as POLYLINE and TEXT."""
    kinds, section = set(), b""
    for entity in _entities(drawing):
        kind = entity[0][1]
        if kind in (b"SECTION", b"ENDSEC"):
            section = dict(entity).get(_NAME, b"")
        elif section == b"ENTITIES":
            kinds.add(kind.decode(errors="replace"))
    return kinds


def _entities(drawing: bytes) -> Iterator[Entity]:
    lines = drawing.removeprefix(b"\xef\xbb\xbf").splitlines()
    entity: Entity = []
    for number, (code, value) in enumerate(zip(lines[::2], lines[1::2], strict=False)):
        if not code.strip().lstrip(b"-").isdigit():
            raise ValueError(f"not an ASCII DXF: line {2 * number + 1} is no group code")
        if int(code) == _KIND and entity:
            yield entity
            entity = []
        entity.append((int(code), value.strip()))
        if entity[0] == (_KIND, b"EOF"):
            break
    if entity:
        yield entity


def _number(entity: Entity, code: int) -> float:
    return float(dict(entity).get(code, b"0").replace(b",", b".").decode(errors="replace"))


def _fill(entity: Entity, codes: tuple[int, ...], z: float) -> None:
    """Give the entity this Z, unless it has one of its own."""
    if z and not any(_number(entity, code) for code in codes):
        entity[:] = [group for group in entity if group[0] not in codes] + [(code, b"%r" % z) for code in codes]
