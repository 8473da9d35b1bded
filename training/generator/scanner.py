"""From plates to pixels: tints, paper, wear, and the scanner and file format."""

import colorsys
from collections.abc import Sequence

import contourpy
import cv2
import numpy as np
from numpy.random import Generator

from contourvec._core.arrays import Array, Bytes
from training.generator.clutter import Press
from training.generator.plate import evenly, noise
from training.generator.style import Colour, Style, between, chance, hue


def print_sheet(
    press: Press,
    terrain: Array,
    water: Array,
    face: Array,
    in_blue: Array | bool = False,
    *,
    more_tints: Sequence[tuple[Colour, Array]] = (),
    backdrop: Bytes | None = None,
) -> Bytes:
    """`in_blue` is where the contours are printed in the ink of the water. A `backdrop` takes the paper's place."""
    rng, style, size = press.rng, press.style, press.size
    blue, red = hue(rng, (180, 220), (0.35, 1), (0.5, 0.9)), hue(rng, (-22, 3), (0.65, 0.95), (0.65, 0.95))
    if (
        style.waters and style.black[2] < 1.2 * style.black[0] and chance(rng, 0.5)
    ):  # slate or ultramarine, as on wartime sheets
        blue = hue(rng, (200, 235), (0.3, 0.75), (0.45, 0.8))
    inks = {"relief": style.ink, "blue": blue, "red": red, "black": style.black}
    if style.lookalikes and "overprint" in press.plates:
        inks = {"overprint": _overprint(rng)} | inks | {"red": _rival_red(rng, style.ink, red)}
    tints = (
        [(colour, cover * (1 - np.float32(in_blue))) for colour, cover in _tints(press, face)] if style.clutter else []
    )
    if style.region == "glacier" and chance(rng, 0.4):
        tints.append((hue(rng, (185, 215), (0.03, 0.15), (0.95, 1)), in_blue * face))
    tints += [(colour, cover * face * (1 - water)) for colour, cover in more_tints]
    if style.hydrography:
        tints = [(colour, cover * (1 - water)) for colour, cover in tints]
    if style.waters:
        water = water * (1 + rng.uniform(0, 0.3) * noise(rng, size, rng.uniform(1, 3)) * chance(rng, 0.4))
    tints += [(_water_tint(rng, style), water * face)] if water.any() else []
    if style.one_ink:
        inks = dict.fromkeys(inks, style.black)
        tints = [((float(np.mean(colour)),) * 3, cover) for colour, cover in tints if style.storage != "bilevel"]

    page = np.ones((3, size, size), np.float32)
    for colour, cover in tints:
        page *= 1 - cover * (1 - _bands(colour))
    if style.shading:
        light = np.tensordot(rng.normal(0, 1, 2), np.gradient(cv2.GaussianBlur(terrain, (0, 0), 3)), 1)
        shaded = face * (water <= 0) if style.waters else face
        page *= (1 - style.shading * shaded * (0.5 + 0.5 * np.tanh(light / (light.std() + 1e-9)))).astype(np.float32)
    opacity = rng.uniform(0, 1) if chance(rng, 0.5) else 0.0  # some inks cover what is under them, some tint it
    for name, colour in inks.items():
        cover = _worn(rng, press.plates[name].coverage(), style) * (1 - style.fade * rng.uniform(0.6, 1.1))
        if style.starved and name == "relief":
            cover = _starved(rng, cover, style)
        ink = np.where(in_blue, _bands(inks["blue"]), _bands(colour)) if name == "relief" else _bands(colour)
        page += cover * ((opacity + (1 - opacity) * page) * ink - page)
    stain = style.stains * np.abs(noise(rng, size, between(rng, 40, 250)))
    paper = _bands(style.paper) if backdrop is None else np.moveaxis(backdrop, 2, 0) / np.float32(255)
    page *= paper * np.exp(-stain * _bands((0.6, 0.9, 1.4)))
    return _scan(rng, cv2.merge(list(page)), style)


def _water_tint(rng: Generator, style: Style) -> Colour:
    if not style.hydrography:
        return hue(rng, (185, 215), (0.1, 0.45), (0.75, 1))
    if style.faded_sea:
        return hue(rng, (40, 110), (0, 0.25), (0.92, 1)) if chance(rng, 0.65) else (1, 1, 1)
    if style.waters:
        if chance(rng, 0.35):  # a fine screen that has faded to all but grey
            return hue(rng, (150, 215), (0.03, 0.09), (0.91, 0.99))
        saturation = between(rng, 0.07, 0.65)
        return hue(rng, (172, 222), (saturation, saturation), (1 - 0.7 * saturation, 1))
    saturation = between(rng, 0.05, 0.55)
    return hue(rng, (170, 225), (saturation, saturation), (1 - 0.6 * saturation - 0.03, 1))


def _overprint(rng: Generator) -> Colour:
    """Yellow, as a rule; or green or purple."""
    degrees = [(48, 64), (48, 64), (80, 150), (270, 320)][rng.integers(4)]
    return hue(rng, degrees, (0.5, 1), (0.9, 1) if degrees[0] < 60 else (0.55, 0.95))


def _rival_red(rng: Generator, ink: Colour, red: Colour) -> Colour:
    """Beside contours that are plainly brown or pale, the roads may be as warm as vermilion."""
    turn, saturation, _ = colorsys.rgb_to_hsv(*ink)
    return hue(rng, (-4, 9), (0.75, 0.95), (0.75, 0.98)) if 20 < 360 * turn < 300 or saturation < 0.5 else red


def _bands(colour: Colour) -> Array:
    return np.float32(colour)[:, None, None]


def _tints(press: Press, face: Array) -> list[tuple[Colour, Array]]:
    """Woods, towns and fields: flat or screened, some with an outline."""
    rng, size, odd = press.rng, press.size, press.style.odd_clutter
    tints = []
    for number in range(rng.integers(3) if odd else 1):
        is_wood = number == 0 and (not odd or chance(rng, 0.8))
        colour = hue(rng, (70, 130) if is_wood else (-30, 70), (0.08, 0.36), (0.8, 1) if is_wood else (0.9, 1))
        if press.style.starved and is_wood:
            colour = hue(rng, (85, 135), (0.25, 0.45), (0.7, 0.92))
        shape = (
            noise(rng, size, between(rng, 50, 200))
            + 0.25 * noise(rng, size, between(rng, 9, 30))
            - rng.normal(0.2, 0.4)
        )
        cover = np.clip(shape * 40, 0, 1) * face
        if odd and chance(rng, 0.35):
            rows, cols = np.ogrid[:size, :size]
            angle, pitch = rng.uniform(0, np.pi), 2 * np.pi / rng.uniform(2.3, 6)
            screen = np.cos((pitch * (cols * np.cos(angle) + rows * np.sin(angle))).astype(np.float32))
            if chance(rng, 0.7):
                screen *= np.cos((pitch * (rows * np.cos(angle) - cols * np.sin(angle))).astype(np.float32))
            cover *= 1 + rng.uniform(0.3, 0.9) * screen
        if odd and chance(rng, 0.25):
            dotted = chance(rng, 0.7)
            for outline in contourpy.contour_generator(
                z=np.ma.masked_where(face < 1, shape), line_type="Separate"
            ).lines(0):
                path = evenly(outline + 0.5)
                if dotted:
                    press.plates["black"].lines(np.repeat(path[::7, None], 2, axis=1), press.style.width * 1.1)
                elif press.style.ink != press.style.black and press.style.storage != "grey":
                    press.plates["black"].lines([path], press.style.width * 0.6)
        tints.append((colour, cover.astype(np.float32)))
    return tints


def _worn(rng: Generator, cover: Array, style: Style) -> Array:
    if not style.wear or not cover.any():
        return cover
    size = len(cover)
    grain, patches = noise(rng, size, rng.uniform(1.2, 3)), noise(rng, size, between(rng, 10, 90))
    strength = 1 - style.wear * (rng.uniform(0, 0.35) + 0.12 * patches + rng.uniform(0, 0.2) * grain)
    if chance(rng, 0.35):  # an engraved or penned line swells and thins
        cover = cover ** np.exp(0.5 * style.wear * noise(rng, size, between(rng, 8, 40)))
    if chance(rng, 0.4):
        strength *= np.clip((3 - 1.2 * style.wear - noise(rng, size, rng.uniform(3, 7))) * 3, 0, 1)
    return cover * np.clip(strength, 0, 1)


def _starved(rng: Generator, cover: Array, style: Style) -> Array:
    """Each line loses as much from its edges, which leaves little of a thin one."""
    size, spread = len(cover), cv2.GaussianBlur(cover, (0, 0), 0.5 * style.width)
    loss = rng.uniform(0.45, 0.7) + 0.15 * noise(rng, size, between(rng, 30, 120)) + 0.16 * noise(rng, size, 4)
    return (
        cover * np.clip(2.5 * (spread / (np.quantile(spread[cover > 0], 0.8) + 1e-6) - loss), 0, 1)
        if cover.any()
        else cover
    )


def _scan(rng: Generator, page: Array, style: Style) -> Bytes:
    size = len(page)
    side = round(size / style.coarseness)
    page = cv2.GaussianBlur(
        cv2.resize(page, (side, side), interpolation=cv2.INTER_AREA), (0, 0), style.blur / style.coarseness**0.7
    )
    if style.odd_clutter and chance(rng, 0.3):  # the scanner's own sharpening
        page += rng.uniform(0.3, 1.3) * (page - cv2.GaussianBlur(page, (0, 0), rng.uniform(0.8, 2)))
    if style.odd_clutter and chance(rng, 0.25):  # colour fringes
        fringe = rng.normal(0, 0.2, 2) * min(style.blur + 0.3, 1)
        for band, side_of in ((0, 1), (2, -1)):
            move = np.column_stack([np.eye(2), side_of * fringe])
            page[..., band] = cv2.warpAffine(page[..., band], move, (side, side), borderMode=cv2.BORDER_REPLICATE)
    page *= style.exposure
    if style.streaks:
        page *= 1 + style.streaks * rng.standard_normal((1, side, 1), dtype=np.float32)
    page += style.noise * rng.standard_normal((side, side, 1), dtype=np.float32)
    page += style.noise * 0.5 * rng.standard_normal((side, side, 3), dtype=np.float32)
    rgb = _stored(rng, np.clip(page * 255 + 0.5, 0, 255).astype(np.uint8), style)
    return cv2.resize(rgb, (size, size), interpolation=cv2.INTER_CUBIC)


def _stored(rng: Generator, rgb: Bytes, style: Style) -> Bytes:
    if style.storage == "jpeg":
        _, data = cv2.imencode(".jpg", rgb[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(45, 95))])
        return cv2.imdecode(data, cv2.IMREAD_COLOR)[..., ::-1].copy()
    if style.storage == "palette":
        inks = np.array(
            [[255, 255, 255], [0, 0, 0], [131, 66, 37], [0, 151, 164], [203, 0, 23], [201, 234, 157]], np.float32
        )
        inks[2] = np.float32(style.ink) * 255
        seen = rgb / np.float32(style.paper)
        background = cv2.morphologyEx(seen, cv2.MORPH_CLOSE, np.ones((9, 9), np.uint8))
        seen = np.clip(seen + 0.4 * (seen - background), 0, 255)  # a raster graphic is made to keep thin lines
        return inks[((inks**2).sum(1) - 2 * seen @ inks.T).argmin(axis=2)].astype(np.uint8)
    if style.storage in ("grey", "bilevel"):
        grey = cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY)
        if style.storage == "bilevel":
            grey = np.where(grey > np.median(cv2.dilate(grey, np.ones((7, 7)))) * rng.uniform(0.62, 0.78), 255, 0)
            specks = rng.random(grey.shape) < (between(rng, 1e-4, 0.02) if chance(rng, 0.5) else 0)
            grey = np.where(specks, 255 - grey, grey).astype(np.uint8)
        return np.dstack([grey] * 3)
    return rgb
