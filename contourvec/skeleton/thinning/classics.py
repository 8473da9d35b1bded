"""The classic thinning methods, each true to its rule, flaws included.

The rules are restated from implementations and textbooks, not from the papers.
A part marked "unconfirmed" could not be checked against any source.
"""

from functools import partial
from typing import Any

from contourvec.skeleton.thinning.rules import Method, Window, count, template


def _is_edge(p: Window, fewest: int = 2) -> Any:
    return p.pixels[0, 0] & (p.weight >= fewest) & (p.weight <= 6) & (p.runs == 1)


def _zhang_suen(p: Window, *, first: bool, fewest: int) -> Any:
    n, _, e, _, s, _, w, _ = p.ring
    return _is_edge(p, fewest) & ~(e & s & (n | w) if first else n & w & (e | s))


def _guo_hall_a1(p: Window, *, first: bool) -> Any:
    n, ne, e, se, s, sw, w, nw = p.ring
    pairs = min(count(nw | n, ne | e, se | s, sw | w), count(n | ne, e | se, s | sw, w | nw))
    return p.simple & (2 <= pairs <= 3) & ~((n | ne | ~se) & e if first else (s | sw | ~nw) & w)


def _guo_hall_a2(p: Window) -> Any:
    return p.simple & (p.weight > 1)  # unconfirmed


def _holt(p: Window) -> Any:
    if not _is_edge(p):
        return False
    n, _, e, _, s, _, w, _ = p.ring
    edge_e, edge_se, edge_s = (_is_edge(p.at(direction)) for direction in ("E", "SE", "S"))
    return ~(edge_e & n & s | edge_s & w & e | edge_e & edge_se & edge_s)


CHIN_THINNING = template("W E S", "NW N NE", turns=4) + template("W S", "N NE E", turns=4)
CHIN_RESTORING = template("E", "W 2,0") + template("S", "N 0,2")


def _chin(p: Window) -> Any:
    return p.fits(CHIN_THINNING) & ~p.fits(CHIN_RESTORING)


def _hilditch(p: Window) -> Any:
    still_simple = p.without_flagged("N").simple & p.without_flagged("W").simple  # unconfirmed
    return p.simple & (p.weight >= 2) & (p.without_flagged().weight >= 1) & still_simple


def _naccache_shinghal(p: Window, *, edges: tuple[int, int]) -> Any:
    """Unconfirmed: that edges are judged as at the start of the pass, and flagged pixels count as paper."""
    left = p.without_flagged().ring
    unsafe = []
    for edge in edges:
        _, nw, n, ne, e, se, s, sw = left[edge:] + left[:edge]  # named as for a west edge
        unsafe.append(~p.ring[edge] & e & (n | ne | se | s) & (n | ~nw) & (s | ~sw))
    return unsafe[0] | unsafe[1]


JANG_CHIN_THINNING = [
    *template("E S", "N NW W", turns=4),
    *template("W E SW S SE", "N", turns=4),
    *template("S SW", "W NW N NE E", turns=4),
    *template("S SE", "W NW N NE E", turns=4),
    *template("SE 2,1 2,2 1,2", turns=4),
    *template("N NE E SE S SW W 0,-2 1,-2 2,-1 2,0 2,1 2,2 1,2 0,2 -1,2 -2,1 -2,0", turns=4),
]
JANG_CHIN_RESTORING = [
    *template("N NE W", "NW E S SE 0,-2 -1,-2"),
    *template("W S SE", "N NE E SW -1,2 0,2"),
    *template("NW W S", "N NE E SW -2,0 -2,1"),
    *template("N W SW", "NW E S SE -2,-1 -2,0"),
    *template("W E SW S SE", "N 0,2"),
    *template("N NE E SE S", "W 2,0"),
    # Split on SE by Couprie's correction, without which the topology changes.
    *template("E S", "NE N NW W SW SE 2,-1 2,0 2,1 1,2 0,2 -1,2", turns=4),
    *template("E S SE", "NE N NW W SW 2,-1 2,0 2,1 1,2 0,2 -1,2 2,2", turns=4),
]


def _jang_chin(p: Window) -> Any:
    return p.fits(JANG_CHIN_THINNING) & ~p.fits(JANG_CHIN_RESTORING)


CLASSICS = {
    "zhang-suen": Method(tuple(partial(_zhang_suen, first=first, fewest=2) for first in (True, False))),
    "lu-wang": Method(tuple(partial(_zhang_suen, first=first, fewest=3) for first in (True, False))),
    "guo-hall-a1": Method(tuple(partial(_guo_hall_a1, first=first) for first in (True, False))),
    "guo-hall-a2": Method((_guo_hall_a2, _guo_hall_a2), chessboard=True),
    "holt": Method((_holt,)),
    "chin": Method((_chin,)),
    "hilditch": Method((_hilditch,), sequential=True),
    "naccache-shinghal": Method(
        tuple(partial(_naccache_shinghal, edges=edges) for edges in ((6, 2), (0, 4))), sequential=True
    ),
    "jang-chin": Method((_jang_chin,)),
}
