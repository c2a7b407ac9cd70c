"""The paper's random hypergraphs, and the edge counts at which they can be recovered."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sketchsc._core.checks import Seed, as_seed, check_integer, check_n_clusters, require_memory
from sketchsc._core.feedback import InputError
from sketchsc.hypergraph.graph import Hypergraph, check_node_count
from sketchsc.hypergraph.protocols import Absent

MAX_EDGE_SIZE = 32  # With at most 200,000,000 nodes, C(n, d) then fits a float.


def make_block_model(
    n_nodes: int | Sequence[int] = 300,
    n_clusters: int | None = None,
    edge_size: int = 3,
    *,
    p: float | Sequence[float] = 0.9,
    q: float | Callable[[np.ndarray], np.ndarray] = 0.1,
    alpha: float | None = None,
    n_edges: float | None = None,
    law: Callable[[np.random.Generator, np.ndarray], np.ndarray] | None = None,
    absent: Absent = "zero",
    random_state: Seed = None,
) -> tuple[Hypergraph, np.ndarray]:
    """Draw from the weighted block model, at a cost linear in the edges drawn.

    Each possible edge is drawn with probability α. It then gets a weight whose mean is p if its
    nodes share a cluster, and q otherwise. With p < q the model is disassortative.

    Parameters
    ----------
    n_nodes : int, or one int a cluster
        The nodes in all, shared equally, or each cluster's size.
    n_clusters : int, optional
        By default the length of `n_nodes` or `p`, or else 2.
    edge_size : int
    p : float, or one float a cluster
    q : float or function
        A function takes the labels (M, d) of edges across clusters, and returns means (M,).
    alpha, n_edges : float, optional
        α, or the expected number of edges listed; by default 5 n ln n edges. With a `law`, or a
        function for `q`, `n_edges` counts edges before those of weight 0 are dropped.
    law : function, optional
        Takes a Generator and means (M,), and draws weights (M,). By default they are Bernoulli.
    absent : {"zero", "unobserved"}
        "zero" drops the edges of weight 0, and "unobserved" keeps them.

    Returns
    -------
    graph : Hypergraph
    labels : int array of shape (n,)
    """
    sizes = _cluster_sizes(n_nodes, n_clusters, np.size(p) if np.ndim(p) else 2)
    n, d = sum(sizes), _check_edge_size(edge_size, sum(sizes))
    if np.ndim(p) and np.shape(p) != (len(sizes),):
        raise InputError(f"p has {np.size(p)} values for {len(sizes)} clusters; give one each")
    inner_means = _probabilities(p, "p") * np.ones(len(sizes))
    outer_bound = 1.0 if callable(q) else float(_probabilities(q, "q"))
    # Edges of Bernoulli weight 0 that would be dropped are not drawn in the first place.
    thinned = law is None and absent == "zero"
    rates = np.array([*inner_means, outer_bound]) if thinned else np.ones(len(sizes) + 1)
    inner_counts = [math.comb(size, d) for size in sizes]
    most = rates @ np.array([*inner_counts, math.comb(n, d) - sum(inner_counts)], float)
    alpha = _alpha(alpha, n_edges, most, n)
    _check_room(alpha * max(most, rates[-1] * math.comb(n, d)), d)

    rng = np.random.default_rng(as_seed(random_state))
    labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    members = np.split(np.argsort(labels, kind="stable").astype(np.int32), np.cumsum(sizes)[:-1])
    inner = [
        nodes[random_subsets(rng, len(nodes), d, alpha * rate)]
        for nodes, rate in zip(members, rates[:-1], strict=True)
    ]
    outer = random_subsets(rng, n, d, alpha * rates[-1])
    outer = outer[np.ptp(labels.astype(np.int16)[outer], axis=1) > 0]
    outer_means = _probabilities(q(labels[outer]) if callable(q) else q, "q")
    counts = [len(edges) for edges in inner]
    means = np.r_[np.repeat(inner_means, counts), np.broadcast_to(outer_means, len(outer))]
    if law is None:
        weights = rng.random(len(means)) * np.repeat(rates, [*counts, len(outer)]) < means
    elif (weights := np.asarray(law(rng, means))).shape != means.shape:
        raise InputError(f"the law returned shape {weights.shape}; return one weight a mean")
    order = rng.permutation(len(means) if absent == "unobserved" else np.flatnonzero(weights))
    edges = np.concatenate([*inner, outer])[order]
    return Hypergraph(edges, weights[order], n, absent=absent), labels


def make_censored_model(
    n_nodes: int | Sequence[int] = 300,
    edge_size: int = 3,
    *,
    theta: float = 0.05,
    alpha: float | None = None,
    n_edges: float | None = None,
    random_state: Seed = None,
) -> tuple[Hypergraph, np.ndarray]:
    """Draw from the censored block model, which has two clusters.

    An observed edge has weight 1 if its nodes share a cluster and 0 if not, but is wrong with
    probability `theta`. The other arguments and the results are those of `make_block_model`.
    """
    _check_theta(theta)
    return make_block_model(
        n_nodes,
        2,
        edge_size,
        p=1 - theta,
        q=theta,
        alpha=alpha,
        n_edges=n_edges,
        absent="unobserved",
        random_state=random_state,
    )


def make_planted_clique(
    n_nodes: int = 300, clique_size: int = 50, edge_size: int = 2, *, random_state: Seed = None
) -> tuple[Hypergraph, np.ndarray]:
    """Draw every edge inside a random clique, and each other edge with probability 1/2.

    The model is dense: it has about C(n, d) / 2 edges. Returns the hypergraph and labels (n,),
    which are 1 in the clique and 0 elsewhere.
    """
    n, size = check_integer(n_nodes, "n", 2), check_integer(clique_size, "the clique's size", 1)
    if size >= n:
        raise InputError(f"a clique of {size} needs more than {n} nodes; make it smaller")
    return make_block_model(
        [n - size, size], 2, edge_size, p=[0.5, 1], q=0.5, alpha=1, random_state=random_state
    )


def exact_recovery_bound(sizes: Sequence[int], edge_size: int, p: float, q: float) -> float:
    """Return the C(n, d) α above which Theorem 2 of the paper promises exact recovery.

    That is 8 p (n / n_min)^(d − 1) n ln n / (d (p − q)²), for clusters of the given `sizes`.
    """
    sizes = _cluster_sizes(list(np.ravel(sizes)), None, 2)
    n, d = sum(sizes), _check_edge_size(edge_size, sum(sizes))
    if len(sizes) < 2 or not 0 <= q < p <= 1:
        raise InputError("Theorem 2 needs the sizes of two clusters or more, and 0 ≤ q < p ≤ 1")
    return 8 * p / (p - q) ** 2 * (n / min(sizes)) ** (d - 1) * n * math.log(n) / d


def censored_limit(n_nodes: int, edge_size: int, theta: float) -> float:
    """Return the number of observations at which the censored model becomes exactly recoverable.

    That is 2^(d − 2) n ln n / (d (√(1 − θ) − √θ)²).
    """
    n = check_integer(n_nodes, "the number of nodes", 2)
    d = _check_edge_size(edge_size, n)
    _check_theta(theta)
    return 2 ** (d - 2) * n * math.log(n) / (d * (math.sqrt(1 - theta) - math.sqrt(theta)) ** 2)


def random_subsets(rng: np.random.Generator, n: int, d: int, rate: float) -> np.ndarray:
    """Keep each d-subset of ``range(n)`` with probability `rate`. Returns them as rows (M, d)."""
    total = math.comb(n, d)
    expected = rate * total
    if expected == 0:
        return np.empty((0, d), np.int32)
    if total >= 2**53:  # Ranks would not be exact, and a subset is all but never drawn twice.
        subsets = np.empty((rng.poisson(expected), d), np.int32)
        for column, top in enumerate(range(n - d, n)):  # Floyd's algorithm
            draws = rng.integers(top + 1, size=len(subsets), dtype=np.int32)
            taken = (subsets[:, :column] == draws[:, None]).any(axis=1)
            subsets[:, column] = np.where(taken, top, draws)
        return subsets

    # The gaps between the ranks of kept subsets are geometric.
    ranks = np.array([-1.0])
    while ranks[-1] < total:
        gaps = rng.geometric(rate, int(expected + 4 * math.sqrt(expected)) + 1)
        ranks = np.r_[ranks, ranks[-1] + np.cumsum(gaps, dtype=float)]
    ranks = ranks[1 : np.searchsorted(ranks, total)]
    binomials = [np.arange(n, dtype=float)]  # binomials[j][c] is C(c, j + 1).
    for _ in range(d - 1):
        binomials.append(np.r_[0, np.cumsum(binomials[-1][:-1])])
    subsets = np.empty((len(ranks), d), np.int32)
    for column in reversed(range(d)):
        subsets[:, column] = np.searchsorted(binomials[column], ranks, side="right") - 1
        ranks -= binomials[column][subsets[:, column]]
    return subsets


def _cluster_sizes(n_nodes: int | Sequence[int], n_clusters: int | None, default: int) -> list[int]:
    if np.ndim(n_nodes):
        sizes = [check_integer(size, "a cluster's size", 1) for size in np.ravel(n_nodes)]
        if check_n_clusters(len(sizes), sum(sizes), "nodes") != (n_clusters or len(sizes)):
            raise InputError(f"there are {len(sizes)} sizes for k = {n_clusters}; give one each")
    else:
        n = check_integer(n_nodes, "the number of nodes", 2)
        k = check_n_clusters(default if n_clusters is None else n_clusters, n, "nodes")
        sizes = [n // k + (j < n % k) for j in range(k)]
    check_node_count(sum(sizes))
    return sizes


def _check_edge_size(edge_size: int, n: int) -> int:
    d = check_integer(edge_size, "the edge size", 2)
    if d > (limit := min(n, MAX_EDGE_SIZE)):
        raise InputError(f"the edge size is {d}; it can be at most {limit} here")
    return d


def _check_theta(theta: float) -> None:
    if not 0 <= theta < 0.5:
        raise InputError(f"theta is {theta}; the chance of a wrong answer must be in [0, 0.5)")


def _probabilities(values: object, name: str) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" or not np.all((array >= 0) & (array <= 1)):
        raise InputError(f"{name} must lie between 0 and 1")
    return array.astype(float)


def _alpha(alpha: float | None, n_edges: float | None, most: float, n: int) -> float:
    """Return α, where α = 1 would give `most` edges."""
    if alpha is not None:
        if n_edges is not None:
            raise InputError("alpha and the number of edges say the same thing; give only one")
        return float(_probabilities(alpha, "alpha"))
    if n_edges is None:
        n_edges = min(5 * n * math.log(n), most)
    if not 0 <= n_edges <= most:
        raise InputError(f"the model has 0 to {most:.6g} edges, not {n_edges:g}; ask for that many")
    return n_edges / most if most else 0.0


def _check_room(n_edges: float, d: int) -> None:
    require_memory(
        n_edges * (20 * d + 60), f"{n_edges:.3g} edges", "ask for fewer or smaller edges"
    )
