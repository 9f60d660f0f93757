"""Let Qhull guess the triangulation in floats, and mend it until the exact check passes.

The sites around each fault are *suspect*. The guess's simplices among suspects are cut out, and
the holes are filled from the exact subdivision of the suspects alone. If the check then finds new
faults, more sites become suspect. Nothing here needs to be right, since only the check accepts.
"""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, KDTree, QhullError

from geom.diagrams.cells import Triangulated, by_exact_hull
from geom.diagrams.mesh import Mesh
from geom.diagrams.predicates import orientations
from geom.diagrams.sites import Floats, Indices, Sites
from geom.support.progress import report

# Qhull is slow on ties and breaks them into flat simplices, so the heights get noise. Where
# coordinates repeat, as on a grid, they get more: a share of the squared spacing of the sites.
_NOISE, _GRID_NOISE = 2.0**-38, 2.0**-14
_STEEP = 1e-6  # a facet whose normal is this close to horizontal may be vertical
_WALL_PAIRS_PER_SITE = 500  # Qhull takes as long on these as the exact hull on one site
_MOST_ROUNDS = 8
_MOST_SUSPECTS = 0.5  # a share of the sites; with more, their whole exact hull is as quick


def by_guessing(sites: Sites) -> Triangulated | None:
    """The triangulation by a checked guess, or None if floats are too coarse or Qhull too slow."""
    lifted = _lifted(sites)
    if not np.isfinite(lifted).all() or _has_crowded_wall(lifted[sites.distinct, :-1]):
        return None
    if not len(guess := _lower_hull(sites, lifted)):
        return None
    is_suspect, simplices = np.zeros(len(sites), dtype=bool), guess
    for _ in range(_MOST_ROUNDS):
        report(f"checking {len(simplices):,} simplices")
        mesh = Mesh(sites, simplices)
        wrong = simplices[mesh.faults()].ravel()
        if not len(wrong) and not len(wrong := _left_out(sites, mesh, lifted[:, :-1])):
            return mesh.with_ties_broken()
        is_suspect[wrong] = True
        is_suspect[simplices[np.isin(simplices, wrong).any(axis=1)]] = True
        if is_suspect.sum() > _MOST_SUSPECTS * len(sites.distinct):
            return None
        if not len(simplices := _mended(sites, guess, is_suspect)):
            return None
    return None


@np.errstate(all="ignore")
def _lifted(sites: Sites) -> Floats:
    """The lifted sites, centred and scaled into a cube."""
    steps = sites.floats - (sites.floats.min(axis=0) / 2 + sites.floats.max(axis=0) / 2)
    size = abs(steps).max()
    weights = sites.float_weights - sites.float_weights.max()
    heights = ((steps / size) ** 2).sum(axis=1) - weights / size / size
    table = np.column_stack([steps[:, sites.axes], heights])
    scaled: Floats = table / abs(table).max(axis=0)
    return scaled


def _has_crowded_wall(places: Floats) -> bool:
    """Whether a side of the bounding box holds so many sites that Qhull would be slow.

    Qhull's work grows with the square of the number of sites on one facet of their hull.
    """
    ends = (places.min(axis=0), places.max(axis=0))
    most = max(int((places == end).sum(axis=0).max()) for end in ends)
    return most * most > _WALL_PAIRS_PER_SITE * len(places)


def _lower_hull(sites: Sites, lifted: Floats) -> Indices:
    points = lifted[sites.distinct]
    is_grid = 2 * len(np.unique(points[:, 0])) < len(points)
    noise = _GRID_NOISE * len(points) ** (-2 / sites.dim) if is_grid else _NOISE
    points[:, -1] += noise * np.random.default_rng(0).random(len(points))
    top = [*points[:, :-1].mean(axis=0), 3]  # so that the hull is never flat
    try:
        hull = ConvexHull(np.vstack([points, top]), qhull_options="Q12")
    except QhullError:
        return np.zeros((0, sites.dim + 1), dtype=np.intp)
    slopes = hull.equations[:, -2]
    is_lower = (slopes < 0) & (hull.simplices < len(points)).all(axis=1)
    simplices: Indices = np.sort(sites.distinct[hull.simplices[is_lower]], axis=1)
    steep = np.flatnonzero(slopes[is_lower] > -_STEEP)
    return np.delete(simplices, steep[orientations(sites, simplices[steep]) == 0], axis=0)


def _left_out(sites: Sites, mesh: Mesh, places: Floats) -> Indices:
    simplex_at = np.full(len(sites), -1)
    simplex_at[mesh.simplices] = np.arange(len(mesh.simplices))[:, None]
    used, missing = np.flatnonzero(simplex_at >= 0), sites.distinct[simplex_at[sites.distinct] < 0]
    if not len(missing):
        return missing
    nearest = used[KDTree(places[used]).query(places[missing])[1]]
    return mesh.wrongly_left_out(missing, simplex_at[nearest])


def _mended(sites: Sites, guess: Indices, is_suspect: NDArray[np.bool_]) -> Indices:
    """Keep the guess's simplices with a corner that is not suspect, and fill the holes.

    The filling comes from the exact subdivision of the suspects. A simplex of it lies in a hole if
    it can be reached from the hole's rim without crossing the rim.
    """
    suspects = is_suspect[guess].sum(axis=1)
    kept, rim = guess[suspects <= sites.dim], guess[suspects == sites.dim]
    own = by_exact_hull(sites, np.flatnonzero(is_suspect).tolist()).simplices
    both, size = np.vstack([rim, own]), sites.dim + 1
    sides = np.outer(orientations(sites, both), (-1) ** np.arange(size)).ravel().tolist()
    # Simplices are looked up by one of their ridges and the side of it on which they lie.
    ridges = [ridge for row in both.tolist() for ridge in [*combinations(row, sites.dim)][::-1]]
    outer = np.flatnonzero(~is_suspect[rim].ravel()).tolist()
    taken = {(ridges[corner], sides[corner]) for corner in outer}
    lying = {(ridges[c], sides[c]): c // size for c in range(rim.size, both.size)}
    waiting, filled = list(taken), []
    while waiting:
        ridge, side = waiting.pop()
        if (ridge, -side) not in taken and (simplex := lying.get((ridge, -side))) is not None:
            filled.append(simplex)
            corners = range(simplex * size, (simplex + 1) * size)
            waiting += (fresh := [(ridges[corner], sides[corner]) for corner in corners])
            taken.update(fresh)
    return np.vstack([kept, both[filled]])
