"""Choose the joins with the most gain in all, of which no two share a dangle or cross."""

import numpy as np
import shapely
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from contourvec._core.arrays import Array

# A limit in nodes and not in seconds, so that a busy machine gives the same lines.
SOLVER_OPTIONS = {"mip_rel_gap": 0.002, "node_limit": 200}


def best_matching(ends: Array, shapes: Array, gains: Array) -> Array:
    """Whether each is chosen, given its (n, 2) ends, its LineString and its gain, which is above 0.

    Taking the best join first would shift a row of broken contours by one, and leave a dangle on either side.
    """
    chosen = np.asarray(shapely.is_simple(shapes))
    one, other = shapely.STRtree(shapes).query(shapes, predicate="intersects")
    contested = np.unique(one[(one != other) & chosen[one] & chosen[other]])
    if not len(contested):
        return chosen
    crosses = (one < other) & chosen[one] & chosen[other] & (ends[one, :, None] != ends[other, None]).all(axis=(1, 2))
    crossings = np.searchsorted(contested, np.column_stack([one, other])[crosses])
    dangle = np.unique(ends[contested].ravel(), return_inverse=True)[1]
    rows = np.r_[dangle, dangle.max() + 1 + np.arange(len(crossings)).repeat(2)].astype(np.int32)
    columns = np.r_[np.arange(len(contested)).repeat(2), crossings.ravel()].astype(np.int32)
    at_most_one = LinearConstraint(sparse.csc_array((np.ones(len(rows)), (rows, columns))), ub=1)
    best = milp(
        -gains[contested], integrality=1, bounds=Bounds(0, 1), constraints=at_most_one, options=dict(SOLVER_OPTIONS)
    )
    chosen[contested] = best.x > 0.5 if best.x is not None else False
    return chosen
