import itertools
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest
import skimage.morphology
from scipy import ndimage

import contourvec
from contourvec import connection_values, is_perfectly_8_connected, options, thin
from contourvec.scoring.connectivity import components_and_holes, ends
from contourvec.skeleton.thinning import METHODS, rules, thin_counting_iterations, weighted, wpta4
from tests.skeleton.thinning import literal_thinning as literal


def grid(text):
    return np.array([[cell == "#" for cell in row] for row in text.split()])


def blobs(seed, shape, smoothness):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), smoothness) > 0


def noise(seed, count=400, side=12):
    """Small random images of all densities, laid out with paper between them."""
    rng = np.random.default_rng(seed)
    images = rng.random((count, side, side)) < rng.uniform(0.3, 0.95, (count, 1, 1))
    return np.pad(images, ((0, 0), (0, 3), (0, 0))).reshape(-1, side)


def diagonal(rows):
    return np.eye(rows, rows + 1, dtype=bool) | np.eye(rows, rows + 1, 1, dtype=bool)


def keeps_topology(mask, skeleton):
    """Each piece of ink holds one piece of skeleton, and each piece of the skeleton's paper one of the mask's."""
    mask, skeleton = np.pad(mask, 1), np.pad(skeleton, 1)
    for inner, outer, structure in ((skeleton, mask, np.ones((3, 3))), (~mask, ~skeleton, None)):
        (_, parts), (labels, wholes) = ndimage.label(inner, structure), ndimage.label(outer, structure)
        if (inner & ~outer).any() or not parts == wholes == len(np.unique(labels[inner])):
            return False
    return True


def without_lone_pixels(mask):
    return mask & (ndimage.convolve(mask.astype(int), np.ones((3, 3), int), mode="constant") > 1)


@pytest.mark.parametrize("pre_pass", ["guarded", "literal", "none"])
@pytest.mark.parametrize(("shape", "smoothness"), [((70, 131), 0), ((66, 128), 1), ((130, 65), 3), ((1, 70), 1)])
def test_wpta4_equals_its_literal_rule(shape, smoothness, pre_pass):
    mask = blobs(1, shape, smoothness)
    assert np.array_equal(thin(mask, pre_pass=pre_pass), literal.wpta4(mask, pre_pass))


def test_wpta4_equals_its_literal_rule_on_every_neighbourhood():
    rings = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
    mask = np.pad(np.insert(rings, 4, 1, axis=1).reshape(256, 3, 3), ((0, 0), (0, 1), (0, 0))).reshape(-1, 3)
    assert np.array_equal(thin(mask, pre_pass="none"), literal.wpta4(mask, "none"))


def test_unprotected_border_pixels_are_the_simple_ones_that_are_not_ends():
    for p in itertools.product([False, True], repeat=8):
        deletable = literal.connection_value(p) < 4 and not literal.protected(p)
        assert deletable == (literal.crossings(p) == 1 and sum(p) > 1)


def test_the_skeleton_is_the_same_on_any_threads_and_wherever_the_tiles_fall(monkeypatch):
    mask = np.pad(blobs(2, (500, 700), 1), 1)
    mask[100:290, 150:420] = True  # still shrinking long after the rest has settled
    skeleton = thin(mask)
    monkeypatch.setattr(wpta4, "TILES_PER_THREAD", 5)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 3)
    for shift in (13, 32, 50):
        assert np.array_equal(thin(np.pad(mask, shift))[shift:-shift, shift:-shift], skeleton)


def test_many_threads_may_call_at_once():
    masks = [blobs(seed, (200, 200), 2) for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        assert all(map(np.array_equal, pool.map(thin, masks), map(thin, masks), strict=True))


def test_the_guarded_pre_pass_cuts_whiskers_and_loses_no_line():
    for line in (np.eye(9, dtype=bool), np.ones((1, 9), bool), np.ones((1, 1), bool)):
        assert np.array_equal(thin(line), line)
    assert not thin(np.eye(9, dtype=bool), pre_pass="literal").any()
    assert thin(diagonal(60)).sum() >= 57
    whiskered = grid(".....#...... .....#...... ############ ############ ############")
    assert len(ends(thin(whiskered))) == 2
    assert len(ends(thin(whiskered, pre_pass="none"))) == 3


def test_wpta4_is_perfectly_8_connected():
    assert is_perfectly_8_connected(thin(noise(3)))
    assert not is_perfectly_8_connected(thin(blobs(3, (80, 80), 3), "zhang-suen"))


def test_connection_values():
    assert connection_values(grid(".#.# ###. .#..")).tolist() == [[0, 1, 0, 0], [1, 4, 1, 0], [0, 1, 0, 0]]


@pytest.mark.parametrize("method", METHODS)
def test_topology_is_kept_by_all_but_the_two_methods_that_erase_a_2x2_square(method):
    masks = [noise(4, 2000), blobs(4, (300, 300), 2)]
    kept = [keeps_topology(without_lone_pixels(m) if method == "weighted" else m, thin(m, method)) for m in masks]
    assert all(kept) == (method not in ("zhang-suen", "lu-wang"))


@pytest.mark.parametrize(
    ("method", "pixels_left"),
    {
        "zhang-suen": [0, 2, 9, 10],
        "lu-wang": [0, 20, 10, 10],
        "guo-hall-a1": [1, 11, 10, 11],
        "guo-hall-a2": [2, 10, 12, 12],
        "holt": [1, 2, 10, 11],
        "chin": [3, 20, 10, 12],
        "hilditch": [1, 9, 10, 10],
        "naccache-shinghal": [2, 10, 10, 10],
        "jang-chin": [4, 9, 10, 10],
    }.items(),
)
def test_small_cases_with_each_method_s_flaws(method, pixels_left):
    cases = [np.ones((2, 2)), diagonal(10), np.ones((3, 12)), np.ones((2, 12))]
    assert [thin(case, method).sum() for case in cases] == pixels_left


@pytest.mark.parametrize("mask", [noise(5), blobs(5, (150, 170), 4)], ids=["noise", "blobs"])
def test_agreement_with_other_libraries(mask):
    by_opencv = cv2.ximgproc.thinning(np.pad(mask, 1).astype(np.uint8) * 255)[1:-1, 1:-1] > 0
    assert np.array_equal(thin(mask, "zhang-suen"), by_opencv)
    assert np.array_equal(thin(mask, "guo-hall-a1"), skimage.morphology.thin(mask))


@pytest.mark.parametrize("method", literal.CLASSICS)
def test_classics_equal_their_literal_rules(method):
    for mask in (noise(6, 25), blobs(6, (40, 40), 3)):
        assert np.array_equal(thin(mask, method), literal.CLASSICS[method](mask))


def test_iterations_are_counted():
    for method in METHODS:
        assert thin_counting_iterations(np.eye(5), method)[1] == 0
    assert thin_counting_iterations(np.ones((7, 30)), "zhang-suen")[1] == 3
    assert thin_counting_iterations(np.ones((7, 30)), "wpta4")[1] == 3


@pytest.mark.parametrize("method", METHODS)
def test_any_layout_of_array_gives_one_result_and_is_left_alone(method):
    mask = blobs(7, (40, 90), 2)
    before, expected = mask.copy(), thin(mask, method)
    frozen = mask.copy()
    frozen.flags.writeable = False
    for same in (mask * np.uint8(255), mask * 1.0, np.asfortranarray(mask), mask.repeat(2, 1)[:, ::2], frozen):
        assert np.array_equal(thin(same, method), expected)
    assert expected.dtype == bool
    assert np.array_equal(mask, before)
    for shape in ((0, 0), (0, 5), (5, 0), (3, 3)):
        assert np.array_equal(thin(np.zeros(shape), method), np.zeros(shape))


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ((np.zeros((4, 4, 3), np.uint8),), r"2-D .* shape \(4, 4, 3\)"),
        ((np.arange(16).reshape(4, 4),), "threshold it"),
        ((np.array([[0, np.nan]]),), "NaN"),
        (("mask.png",), "2-D array"),
        ((np.eye(3), "zhang"), "expected one of wpta4, weighted, zhang-suen"),
    ],
)
def test_errors_say_what_was_expected(arguments, said):
    with pytest.raises(contourvec.ContourvecError, match=said):
        thin(*arguments)


def test_the_commands_offer_every_method():
    assert options.METHODS == METHODS


# The claims of Han and Rhee's paper.


def test_weights_are_those_of_the_paper_s_example():
    padded = np.pad(grid("##..# ##... ###.. ##### #####"), 1)
    window = rules.Window({(x, y): padded[1 + y : 6 + y, 1 + x : 6 + x] for x, y in rules.RING}, {})
    weights = window.weight * padded[1:-1, 1:-1]
    # The example has 6 at the centre, where five neighbours are ink.
    assert weights.tolist() == [[3, 3, 0, 0, 0], [5, 6, 0, 0, 0], [5, 7, 5, 0, 0], [5, 8, 7, 6, 3], [3, 5, 5, 5, 3]]


def test_weighted_has_as_many_templates_as_the_paper():
    always = np.bincount([sum(template.values()) for template in weighted.ALWAYS])
    assert always[3:].tolist() == [9, 10, 6, 4, 2]


def test_weighted_deletes_a_lone_pixel_in_the_first_iteration_only():
    assert not thin(grid("#.. ..#"), "weighted").any()
    assert thin(np.ones((3, 3)), "weighted").sum() == 1


def weighted_deletes():
    """For each ring, the verdict on every combination of the outer pixels, with one axis for each of those."""
    verdicts, contexts = rules.tables(weighted.WEIGHTED.passes[0], False)
    rows = [np.full(1 << 16, v == rules.DELETE) if v < 0 else contexts[v] for v in verdicts]
    return [row.reshape((2,) * 16).transpose() for row in rows]


def can_both_go(deletes, ink, step):
    """Whether the pixels (0, 0) and `step` are both deleted in some surroundings of their two known rings."""
    known = {(x + dx, y + dy) for dx, dy in ((0, 0), step) for x in (-1, 0, 1) for y in (-1, 0, 1)}
    shared = set(rules.OUTER) & {(x + step[0], y + step[1]) for x, y in rules.OUTER}
    possible = []
    for dx, dy in ((0, 0), step):
        code = sum(((x + dx, y + dy) in ink) << bit for bit, (x, y) in enumerate(rules.RING))
        outer = [(x + dx, y + dy) for x, y in rules.OUTER]
        table = deletes[code][tuple(int(o in ink) if o in known else slice(None) for o in outer)]
        free = [o for o in outer if o not in known]
        possible.append(table.any(axis=tuple(axis for axis, o in enumerate(free) if o not in shared)))
    return (possible[0] & possible[1]).any()


def test_weighted_keeps_the_topology_of_every_image():
    """Ronse's conditions (1988), over all surroundings: deleted pixels and 4-adjacent pairs of them are simple."""
    deletes = weighted_deletes()
    for code in range(256):
        p = [bool(code >> bit & 1) for bit in range(8)]
        is_inner_corner = sum(p) == 7 and literal.connection_value(p) == 4
        assert not deletes[code].any() or literal.crossings(p) == 1 or is_inner_corner

    def crossings(ink, at):
        return literal.crossings([(at[0] + x, at[1] + y) in ink for x, y in rules.RING])

    for step in ((1, 0), (0, 1)):
        others = sorted({*rules.RING, *((x + step[0], y + step[1]) for x, y in rules.RING)} - {(0, 0), step})
        for chosen in itertools.product([False, True], repeat=10):
            ink = {(0, 0), step, *itertools.compress(others, chosen)}
            if crossings(ink, (0, 0)) == crossings(ink, step) == 1 and crossings(ink - {(0, 0)}, step) != 1:
                assert not can_both_go(deletes, ink, step)

    for cells in itertools.product([False, True], repeat=4):  # and nothing that fits in 2 x 2 vanishes
        assert thin(np.reshape(cells, (2, 2)), "weighted").any() == (sum(cells) > 1)


def test_weighted_deletes_an_inner_corner_only_with_the_two_pixels_beside_it():
    """Once they are gone it is simple, so it is no exception to the test above."""
    deletes = weighted_deletes()
    for x, y in itertools.product((-1, 1), repeat=2):
        solid = [(u * x, v * y) for u, v in ((-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1))]
        ink = {(u + du, v + dv) for u, v in solid for du, dv in rules.RING}
        corner = deletes[255 ^ 1 << rules.RING.index((x, y))]
        assert corner.sum() == 2 ** len(set(rules.OUTER) - ink)
        assert corner[tuple(1 if o in ink else slice(None) for o in rules.OUTER)].all()
        for (dx, dy), beyond in itertools.product([(x, 0), (0, y)], [False, True]):
            ring = [(u + dx, v + dy) for u, v in rules.RING]
            code = sum((o in ink or (beyond and o != (x, y))) << bit for bit, o in enumerate(ring))
            assert deletes[code][tuple(1 if (u + dx, v + dy) in ink else slice(None) for u, v in rules.OUTER)].all()


def test_weighted_takes_the_top_or_right_off_a_2px_line():
    assert thin(np.ones((2, 12)), "weighted")[:, 1:-1].sum(axis=1).tolist() == [0, 10]
    assert thin(np.ones((12, 2)), "weighted")[1:-1].sum(axis=0).tolist() == [10, 0]
    assert np.array_equal(thin(diagonal(12), "weighted")[1:-1], np.eye(12, 13)[1:-1])


@pytest.mark.parametrize("thickness", [2, 3, 4, 7, 10])
def test_weighted_grows_no_branch_from_rim_noise(thickness):
    for height, width, turns in itertools.product((1, 2), (1, 2), range(4)):
        bar = np.pad(np.ones((thickness, 40), bool), 2)
        bar[2 - height : 2, 20 : 20 + width] = True
        assert len(ends(thin(np.rot90(bar, turns), "weighted"))) == 2


def test_weighted_makes_a_clean_h():
    letter = np.zeros((40, 36), bool)
    letter[:, :10] = letter[:, -10:] = letter[15:25] = True
    expected = np.zeros_like(letter)
    expected[4:35, [4, 30]] = expected[20, 4:31] = True
    assert np.array_equal(thin(letter, "weighted"), expected)


def test_weighted_is_1px_wide_but_at_junctions():
    mask = blobs(8, (200, 200), 3)
    skeleton = thin(mask, "weighted")
    slimmest = thin(skeleton, pre_pass="none")
    neighbours = ndimage.convolve(slimmest.astype(int), np.ones((3, 3), int), mode="constant") - 1
    at_junction = ndimage.binary_dilation(slimmest & (neighbours >= 3), np.ones((3, 3)))
    spare = skeleton & ~slimmest & ~at_junction
    # The paper lets only a square's top-right corner go unsupported. Where a line hangs on that one, a knot stays.
    assert not (spare & ~ndimage.binary_opening(skeleton, np.ones((2, 2)))).any()
    assert spare.sum() < skeleton.sum() / 500
    assert components_and_holes(skeleton) == components_and_holes(without_lone_pixels(mask))
