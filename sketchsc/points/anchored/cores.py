"""Cores: small sets of points that share a flat, grown from a sample of the rows."""

from typing import NamedTuple

import numpy as np

from sketchsc._core.threads import spans, thread_map
from sketchsc.points.anchored.links import FAR, MAX_CORES, Links, link, resolution

AXIS_COST = 1e-9
_POOL = 4096
_FEW_SPARE_DIMENSIONS = 8
_PROBES = 512
_GROWTH_STEPS = 3
_JUMP = 5  # From the median member's fit to that of a point of another cluster.
_SEEDS_AT_ONCE = 16
_RARE_SHARE = 8  # One core in so many is seeded where the others fit worst.


class Cores(NamedTuple):
    """c cores, in standard coordinates: (x − center) / scale."""

    center: np.ndarray  # (features,)
    scale: float
    members: np.ndarray  # (c, size): rows of the sample
    flats: np.ndarray  # (c, 1 + m, features), as `fit_cores` gives them
    slack: np.ndarray  # (c,): added to each fit, so that a loose core wins no point by chance
    breaks_ties: bool  # The slack includes `AXIS_COST` for each axis.

    def link(self, rows: np.ndarray) -> Links:
        """Return the edges of the rows (n, features)."""
        return link(rows, self.center, self.scale, self.flats, self.slack)

    def fits(self, rows: np.ndarray) -> np.ndarray:
        """Return the squared distance (c, n) of every row from every core's flat."""
        points = _standard(rows, self.center, self.scale)
        fits = _squared_distances(self.flats.astype(np.float64), points) + self.slack[:, None]
        return np.maximum(fits, resolution(self.flats.dtype) * (_squared_lengths(points) + 1))


def core_count(k: int) -> int:
    """Return enough cores for each cluster to have several times the edges that a point keeps."""
    return min(max(128, min(48 * k, 512), 16 * k), MAX_CORES)


def _core_size(n: int, k: int, dim: int) -> int:
    """Return a size that averages the noise out, but is well below a cluster's."""
    ample, scant = min(6 * dim + 14, 2 * n // (5 * k)), min(_first_size(dim), 2 * n // (3 * k))
    return max(ample, scant, min(dim + 2, n // k), dim + 1)


def _pool_size(count: int, n_members: int, dim: int, features: int) -> int:
    """Return enough rows for neighbours to share a flat, which takes more in higher dimensions."""
    # With little room around the flats, the nearest of many points would differ only by noise.
    least = count * (2 if features - dim <= _FEW_SPARE_DIMENSIONS else 8)
    return max(least, min(n_members * 2 ** (dim + 1), _POOL))


def grow_cores(sample: np.ndarray, count: int, k: int, dim: int, size: int | None) -> Cores:
    """Grow about `count` cores for k clusters, from distinct, shuffled rows (n, features)."""
    n, features = sample.shape
    count = n if n <= min(2 * count, MAX_CORES) else count  # Then no cluster lacks seeds by chance.
    size = min(size or _core_size(n, k, dim), n)
    pool_size = min(_pool_size(count, k * size, dim, features), n)
    center, scale = _standard_frame(sample[:pool_size])
    pool = _standard(sample[:pool_size], center, scale)
    rare = count // _RARE_SHARE if count < n else 0
    grown = _grow_all(pool, np.arange(count - rare), size, dim)
    cores = _assemble(center, scale, grown, pool[:_PROBES])
    if not rare:
        return cores

    fits = thread_map(lambda span: cores.link(sample[slice(*span)]).fits, spans(n, _POOL))
    worst = np.argsort(-np.concatenate(list(fits)), kind="stable")[:pool_size]
    # Ranks in geometric steps reach a missed cluster of any size, behind any number of outliers.
    ranks = np.geomspace(1, max(1, min(n // 8, pool_size) - rare), rare).astype(int)
    rare_pool = _standard(sample[worst], center, scale)
    members, *rest = _grow_all(rare_pool, ranks - 1 + np.arange(rare), size, dim)
    grown = tuple(map(np.concatenate, zip(grown, (worst[members], *rest), strict=True)))
    return _assemble(center, scale, grown, pool[:_PROBES])


def _assemble(
    center: np.ndarray, scale: float, grown: tuple[np.ndarray, ...], probes: np.ndarray
) -> Cores:
    """Choose float32, unless it would blur fits that are small but not zero."""
    members, flats, slack = grown
    shares = _squared_distances(flats[:_PROBES], probes) / (_squared_lengths(probes) + 1)
    is_fine = np.mean((shares > 1e-11) & (shares < 1e-5)) > 0.02
    # Without noise, a core with axes to spare can hold two flats exactly. The lesser flat wins.
    axes = np.count_nonzero(flats[:, 1:].any(axis=2), axis=1)
    breaks_ties = bool(np.ptp(axes))
    dtype = np.float64 if is_fine or breaks_ties else np.float32
    slack = slack + AXIS_COST * breaks_ties * axes
    return Cores(center, scale, members, flats.astype(dtype), slack.astype(dtype), breaks_ties)


def fit_cores(members: np.ndarray, dim: int) -> np.ndarray:
    """Fit a flat to each core of (c, size, features). Returns (c, 1 + dim, features).

    Row 0 is the flat's nearest point to the origin, and the rest are orthonormal axes. An axis
    along which the members do not vary is zero.
    """
    means = members.mean(axis=1, keepdims=True)
    centred = members - means
    values, vectors = np.linalg.eigh(centred @ centred.mT)
    values, vectors = values[:, ::-1][:, :dim], vectors[:, :, ::-1][:, :, :dim]
    kept = values > np.maximum(1e-10 * values[:, :1], 1e-24)
    vectors = vectors * (kept / np.sqrt(np.where(kept, values, 1)))[:, None]
    flats = np.zeros((len(members), 1 + dim, members.shape[2]))
    flats[:, 1 : 1 + values.shape[1]] = axes = vectors.mT @ centred
    flats[:, :1] = means - (means @ axes.mT) @ axes
    return flats


def _grow_all(pool: np.ndarray, seeds: np.ndarray, size: int, dim: int) -> tuple[np.ndarray, ...]:
    step = int(np.clip(2**21 // (size * pool.shape[1]), 1, _SEEDS_AT_ONCE))
    batches = np.array_split(seeds, -(-len(seeds) // step))
    grown = thread_map(lambda batch: _grow(pool, batch, size, dim), batches)
    return tuple(map(np.concatenate, zip(*grown, strict=True)))


def _grow(pool: np.ndarray, seeds: np.ndarray, size: int, dim: int) -> tuple[np.ndarray, ...]:
    """Grow two candidates a seed, each by adding the points nearest its flat. Keep the tighter."""
    first = min(size, _first_size(dim))
    members = np.concatenate(_neighbourhoods(pool, seeds, first))
    # Points near the centre are near many flats, so they say little about any one.
    relevance = 1 / (_squared_lengths(pool) + 0.05)
    for step in range(1, _GROWTH_STEPS):
        fits = _squared_distances(fit_cores(pool[members], dim), pool) * relevance
        fits[np.arange(len(fits)), np.tile(seeds, 2)] = -1  # Or it might drift to another cluster.
        members = _nearest_alike(fits, first + (size - first) * step // _GROWTH_STEPS)
    flats = fit_cores(pool[members], dim)
    fits = _squared_distances(flats, pool) * relevance
    # A candidate is judged by the points just beyond its members, to which it was not fitted.
    beyond = min(size + size // 2, len(pool) - 1)
    spread = np.partition(fits, beyond, axis=1)[:, beyond]
    near, in_line = np.maximum(spread, 1e-12).reshape(2, -1)
    chosen = np.arange(len(seeds)) + len(seeds) * (in_line <= near)
    members, fits = members[chosen], fits[chosen]

    cores, places = np.nonzero(_owns_an_axis(pool[members], flats[chosen]))
    fits[cores, members[cores, places]] = np.inf
    members = np.sort(_nearest_alike(fits, size), axis=1)
    slack = 4 * spread[chosen] / (pool.shape[1] - dim) / relevance[members].mean(axis=1)
    return members, fit_cores(pool[members], dim), slack


def _neighbourhoods(
    pool: np.ndarray, seeds: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return each seed's nearest points, and those most nearly in line with it and the centre.

    The first suit any flat, and the second suit flats through the centre. Where the far side of
    the centre is about as well in line, half come from there, which steadies the flat.
    """
    lengths, products = _squared_lengths(pool), pool[seeds] @ pool.T
    cosines = products / np.sqrt(np.maximum(lengths * lengths[seeds, None], 1e-48))
    in_line, opposite = _smallest(-np.abs(cosines), size), _smallest(cosines, size // 2)
    halves = np.concatenate([_smallest(-cosines, size - size // 2), opposite], axis=1)
    gaps = [1 - np.abs(np.take_along_axis(cosines, at, 1)).min(axis=1) for at in (halves, in_line)]
    in_line = np.where((gaps[0] <= 1.5 * gaps[1])[:, None], halves, in_line)
    return _smallest(lengths - 2 * products, size), in_line


def _nearest_alike(fits: np.ndarray, count: int) -> np.ndarray:
    """Return the points (c, count) that fit best. Where a small cluster runs out, some repeat."""
    nearest = _smallest(fits, count)
    nearest = np.take_along_axis(nearest, np.argsort(np.take_along_axis(fits, nearest, 1)), 1)
    fits = np.take_along_axis(fits, nearest, 1)
    alike = fits <= _JUMP * np.maximum(fits[:, count // 2, None], 1e-12)
    return np.take_along_axis(nearest, np.arange(count) % alike.sum(axis=1, keepdims=True), 1)


def _owns_an_axis(members: np.ndarray, flats: np.ndarray) -> np.ndarray:
    """Find the members (c, size) that fit only because the flat has turned towards them."""
    squares = ((members - members.mean(axis=1, keepdims=True)) @ flats[:, 1:].mT) ** 2
    leverage = np.sum(squares / np.maximum(squares.sum(axis=1, keepdims=True), 1e-300), axis=2)
    return leverage > max(0.5, 4 * squares.shape[2] / squares.shape[1])


def _first_size(dim: int) -> int:
    return 2 * (dim + 1) + 2


def _smallest(values: np.ndarray, count: int) -> np.ndarray:
    return np.argpartition(values, count - 1, axis=1)[:, :count].copy()


def _squared_lengths(points: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", points, points)


def _squared_distances(flats: np.ndarray, points: np.ndarray) -> np.ndarray:
    count, depth, features = flats.shape
    products = (flats.reshape(-1, features) @ points.T).reshape(count, depth, len(points))
    fits = np.einsum("cap,cap->cp", products[:, 1:], products[:, 1:])
    fits += 2 * products[:, 0]
    np.subtract(_squared_lengths(points), fits, out=fits)
    fits += _squared_lengths(flats[:, 0])[:, None]
    return np.abs(fits, out=fits)


def _standard_frame(rows: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the rows' centre and typical distance from it, leaving far outliers out."""
    median = np.median(rows[:_PROBES], axis=0).astype(np.float64)
    offsets = rows - median
    reach = np.abs(offsets).max(axis=1)
    unit = float(np.median(reach) or reach.max() or 1)
    offsets = offsets[reach <= 20 * unit] / unit
    shift = offsets.mean(axis=0)
    return median + unit * shift, unit * float(
        np.median(_squared_lengths(offsets - shift)) or 1
    ) ** 0.5


def _standard(rows: np.ndarray, center: np.ndarray, scale: float) -> np.ndarray:
    points = rows - center
    with np.errstate(over="ignore"):
        points /= scale
    return np.clip(points, -FAR, FAR, out=points)
