"""Where to draw a network's buses, as cases give no coordinates."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, shortest_path

from marketcore.checks.evidence import Array

_ROUNDS = 200


def _graph(count: int, ends: Array) -> csr_array:
    return csr_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), shape=(count, count))


def nearest(count: int, ends: Array, centres: Array, most: int) -> Array:
    """The buses that are the fewest branches away from any of `centres`. `ends` is branches by 2."""
    hops = dijkstra(_graph(count, ends), directed=False, indices=centres, unweighted=True, min_only=True)
    order = np.argsort(hops, kind="stable")[:most]
    return np.sort(order[np.isfinite(hops[order])])


def positions(count: int, ends: Array) -> Array:
    """Buses by 2, as far apart as the branches between them: classical scaling, then stress majorisation."""
    hops = shortest_path(_graph(count, ends), directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2  # islands stand just apart
    centring = np.eye(count) - 1 / count
    size, axes = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    at = (axes * np.sqrt(size.clip(0)))[:, [-1, -2]] + np.random.default_rng(0).normal(0, 0.01, (count, 2))
    weight = (1 - np.eye(count)) / np.maximum(hops, 1) ** 2
    inverse = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight, hermitian=True, rtol=1e-10)
    for _ in range(_ROUNDS):
        apart = np.hypot(at[:, None, 0] - at[:, 0], at[:, None, 1] - at[:, 1])
        pull = weight * hops / np.maximum(apart, 1e-9)
        at = inverse @ (pull.sum(axis=1)[:, None] * at - pull @ at)
    return np.asarray(at)
