"""Weighted-value parallel thinning (Han and Rhee, 1996). A pixel's weight is its number of ink neighbours.

The paper's templates were figures that are lost. These are our reading: they have the numbers and
roles that its text gives, and the tests hold them to each of its claims.
"""

from typing import Any

from contourvec.skeleton.thinning.rules import COMPASS, Method, Template, Window, count, template


def _each(*rings: str, turns: int = 1) -> list[Template]:
    return [turned for ring in rings for turned in template(ring, turns=turns)]


ALWAYS = [
    *_each("N E", turns=4),  # 2: the corner of a step
    *_each("SE S SW", turns=4),  # 3: rim noise
    *_each("E S SW", "NE E S", "NW W S", "W S SE"),  # 3: the upper side of a diagonal, at its end
    *_each("S SW W"),  # 3: the top-right corner
    *_each("E SE S SW", "SE S SW W", turns=4),  # 4: rims
    *_each("NE E S SW", "NW W S SE"),  # 4: the upper side of a 2-px diagonal
    *_each("NE E SE S SW", turns=4),  # 5: a slanting edge
    *_each("E SE S SW W", "S SW W NW N"),  # 5: the top and right edges
    *_each("NE E SE S SW W", "E SE S SW W NW", "SE S SW W NW N", "S SW W NW N NE"),  # 6: top and right
    *_each("NE E SE S SW W NW", "SE S SW W NW N NE"),  # 7: paper above or to the right
]

# Templates that also need so many neighbours of at least such a weight: (how many, weight, templates).
# The bottom and left sides go only where a neighbour of weight 8 is sure to stay.
SUPPORTED = [
    (1, 3, _each("N", "NE", "N NE", "NE E", turns=4)),  # 1, 2: the tip of a whisker
    (1, 7, _each("N NE E", "E SE S", "W NW N")),  # 3: the other corners
    (1, 8, _each("W NW N NE E", "N NE E SE S")),  # 5: the bottom and left edges
    (1, 8, _each("SW W NW N NE E", "W NW N NE E SE", "NW N NE E SE S", "N NE E SE S SW")),  # 6: bottom and left
    (2, 8, _each("SW W NW N NE E SE", "NW N NE E SE S SW")),  # 7: paper below or to the left
    (5, 8, _each("N NE E SE S SW W", turns=4)),  # 7: an inner corner
]


def _weighted(p: Window) -> Any:
    for how_many, weight, templates in SUPPORTED:
        if p.fits(templates):
            neighbours = [p.at(name) for name, offset in COMPASS.items() if p.pixels[offset]]
            return count(*(neighbour.weight >= weight for neighbour in neighbours)) >= how_many
    return p.fits(ALWAYS)


WEIGHTED = Method((_weighted,), drops_specks=True)
