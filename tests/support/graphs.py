"""Random graph problems, and brute force that shares no code with the solver."""

from itertools import combinations

import numpy as np

from bnc.graph.problem import GraphProblem

LIMITS = ["budget", "existing", "costs", "max_degree", "hub", "cycle"]


def random_problem(seed, features=None, *, nodes=None, edges=11, spread=None):
    """A small problem with the named features, or with a random mix. It may be infeasible.

    Weights are tied, or differ by about e^spread, on any scale; some candidates are parallel.
    """
    rng = np.random.default_rng(seed)
    size = nodes or int(rng.integers(4, 7))
    if features is None:
        features = [name for name in LIMITS if rng.random() < (0.15 if name == "cycle" else 0.4)]
    pairs = rng.permutation(list(combinations(range(size), 2))).tolist()
    laid = int(rng.integers(1, size - 1 if "cycle" in features else size + 1))
    laid = laid if "existing" in features else 0
    pairs = (pairs * 4)[: edges + laid]
    spread = rng.choice([0, 0.5, 2]) if spread is None else spread
    weights = rng.lognormal(0, spread, len(pairs)) * 10.0 ** rng.choice([-7, 0, 0, 9])
    triples = [(i, j, weight) for (i, j), weight in zip(pairs, weights, strict=True)]
    needed = max(size - 1 - laid, 1)
    limits = {}
    if "budget" in features or (laid and "costs" not in features and "cycle" not in features):
        limits["budget"] = needed + int(rng.integers(0, 4))
    if "costs" in features:
        limits["costs"] = rng.integers(0, 10, edges) / 10
        limits["cost_budget"] = round(needed * rng.uniform(0.2, 0.7), 1)
    if "max_degree" in features:
        limits["max_degree"] = int(rng.integers(2, 5))
    if "hub" in features:
        limits["hub"] = int(rng.integers(1, 4))
    if "cycle" in features:
        limits["topology"] = "cycle"
    return GraphProblem.from_edges(
        triples[laid:], existing=triples[:laid], nodes=range(size), **limits
    )


def feasible_designs(problem, masks=None):
    """Every feasible design, or those among the masks, as a row of a mask, and the λ₂ of each."""
    count, size, limits = len(problem.candidates), problem.size, problem.limits
    if masks is None:
        masks = (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)
    edges = problem.candidates + problem.existing
    incidence = np.eye(size)[edges.tails] - np.eye(size)[edges.heads]
    present = np.hstack([masks, np.ones((len(masks), len(problem.existing)))])
    degrees = present @ abs(incidence)
    budget = limits.budget
    if (budget, limits.cost_budget, limits.topology, len(problem.existing)) == (None,) * 3 + (0,):
        budget = size - 1
    keep = np.ones(len(masks), bool)
    if budget is not None:
        keep &= masks.sum(axis=1) <= budget
    if limits.cost_budget is not None:
        keep &= masks @ problem.costs <= limits.cost_budget + 1e-9
    if limits.max_degree is not None:
        keep &= degrees.max(axis=1) <= limits.max_degree
    if limits.hub is not None:
        keep &= degrees.max(axis=1) >= size - limits.hub
    if limits.topology == "cycle":
        keep &= (degrees == 2).all(axis=1)
    masks, present = masks[keep], present[keep]
    connected = np.linalg.eigvalsh(_laplacians(present, incidence))[:, 1] > 1e-9
    return masks[connected], _connectivities(present[connected] * edges.weights, incidence)


def brute_force(problem):
    """The optimum, or None if there is no design."""
    return max(feasible_designs(problem)[1], default=None)


def assert_solved(problem, result):
    """The result proves what brute force finds."""
    optimum = brute_force(problem)
    if optimum is None:
        assert result.status == "infeasible"
        return
    assert result.status == "optimal"
    assert abs(result.objective - optimum) <= 1e-6 * optimum
    assert result.bound >= optimum * (1 - 1e-9)


def _laplacians(weights, incidence):
    return np.einsum("de,ei,ej->dij", weights, incidence, incidence, optimize=True)


def _connectivities(weights, incidence):
    """From the grounded inverse, by an elimination that never subtracts: any weights will do."""
    size = incidence.shape[1]
    links = -_laplacians(weights, incidence) * (1 - np.eye(size))
    steps, pivots = np.tile(np.eye(size), (len(links), 1, 1)), np.full(links.shape[:2], np.inf)
    for k in range(size - 1):
        star = links[:, k, k + 1 :]
        pivots[:, k] = star.sum(axis=1)
        shares = (star / pivots[:, k, None])[:, :, None]
        links[:, k + 1 :, k + 1 :] += shares * star[:, None, :]
        steps[:, k + 1 :] += shares * steps[:, k, None]
    factor = (steps - steps.mean(axis=2, keepdims=True)) / np.sqrt(pivots)[:, :, None]
    return 1 / np.linalg.eigvalsh(factor @ factor.transpose(0, 2, 1))[:, -1]


def chain_with_shortcuts(seed, size, shortcuts, *, broken=False, **limits):
    """A pose graph in miniature: a path that exists, cut in two if broken, and loop closures."""
    rng = np.random.default_rng(seed)
    chain = [(k, k + 1, rng.uniform(1, 3)) for k in range(size - 1) if not broken or k != size // 3]
    closures = [(*rng.choice(size, 2, replace=False), rng.uniform(1, 3)) for _ in range(shortcuts)]
    return GraphProblem.from_edges(closures, existing=chain, nodes=range(size), **limits)


def best_of_few(problem):
    """The optimum of a larger graph with only an edge budget, by dense eigenvalues."""
    edges, best = problem.candidates, 0.0
    for picks in combinations(range(len(edges)), problem.budget):
        laplacian = (problem.existing + edges[np.array(picks)]).laplacian()
        best = max(best, np.linalg.eigvalsh(laplacian)[1])
    return best


def trajectory(seed, nodes, closures, budget, robots=1, spread=0.5):
    """Like a pose graph: chains that exist, and bundles of candidates between their stretches."""
    rng = np.random.default_rng(seed)
    breaks = rng.choice(np.arange(1, nodes - 2), robots - 1, replace=False)
    tails = np.setdiff1d(np.arange(nodes - 1), breaks)
    pairs = [(node - 1, node + 2) for node in breaks]
    while len(pairs) < closures:
        ends = rng.integers(nodes, size=2) + rng.integers(-2, 3, (3, 2))
        pairs += [(i, j) for i, j in ends.clip(0, nodes - 1).tolist() if i != j]
    candidates = [(i, j, rng.lognormal(0, spread)) for i, j in pairs[:closures]]
    existing = [(i, i + 1, rng.lognormal(0, spread)) for i in tails.tolist()]
    return GraphProblem.from_edges(candidates, existing=existing, nodes=range(nodes), budget=budget)
