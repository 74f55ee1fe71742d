"""Trusses and resistor networks, with discrete or continuous sizes."""

import itertools

import numpy as np

from bnc.cuts.structures import CUTS
from bnc.heuristics.structures import HEURISTICS
from bnc.robust import ResistorNetwork
from tests.soak.case import Kind, ranked, twin_of
from tests.support import structures


def truss_cases(seed, rules=None):
    rng = np.random.default_rng([seed, 1])
    truss = _drawn(structures.random_truss, seed, rng, rules)
    bars = [[int(end) for end in bar] for bar in rng.permutation(truss.members)]
    if rng.random() < 0.3:  # The fewer, the more often they all form a mechanism.
        truss = truss.replace(bars=bars[: rng.integers(3, len(bars))])
    if (limiting := np.random.default_rng([seed, 2])).random() < 0.4:
        listed = [[int(end) for end in bar] for bar in truss.members]
        truss = structures.with_limits(truss.replace(bars=listed), limiting)
    if truss.arguments["occasional"] and truss.catalogue is not None and rng.random() < 0.3:
        truss = _capped(truss, rng)
    case, given = _enumerated(truss), truss.arguments
    length, force, modulus, area = 10 ** rng.uniform(-3, 3, 4)
    turn = np.linalg.qr(rng.normal(size=(2, 2)))[0]
    names = rng.permutation(len(given["nodes"])).tolist()
    places = {names[node]: length * turn @ point for node, point in given["nodes"].items()}
    factor = force**2 * length / (modulus * area)
    twin = truss.replace(
        nodes=dict(sorted(places.items())),
        bars=given["bars"] and [[names[end] for end in bar] for bar in given["bars"]],
        fixed=[names[node] for node in given["fixed"]],
        loads=[{names[n]: force * turn @ f for n, f in load.items()} for load in given["loads"]],
        modulus=given["modulus"] * modulus,
        volume=given["volume"] * length * area,
        occasional=given["occasional"] and given["occasional"] * force,
        occasional_limit=truss.cap and truss.cap.limit * factor,
        areas=None if given["areas"] is None else given["areas"] * area,
        min_volumes=truss.limits.lower * length * area,
        max_volumes=truss.limits.upper * length * area,
    )
    return case, twin_of(case, twin, factor)


def circuit_cases(seed, rules=None):
    rng = np.random.default_rng([seed, 1])
    circuit = _drawn(structures.random_circuit, seed, rng, rules)
    case, nodes = _enumerated(circuit), circuit.nodes
    ampere, siemens = 10 ** rng.uniform(-3, 3, 2)
    names = dict(zip(nodes.names, rng.permutation(nodes.names).tolist(), strict=True))

    def currents(columns):
        listed = (nodes.by_name(ampere * column, zeros=False) for column in columns.T)
        return [{names[node]: amount for node, amount in current.items()} for current in listed]

    arcs = rng.permuted(rng.permutation(circuit.members), axis=1).tolist()
    twin = ResistorNetwork(
        [(names[start], names[end]) for start, end in arcs],
        grounded=[names["0"]],
        currents=currents(circuit.scenarios),
        total=circuit.budget * siemens,
        perturbation=currents(circuit.loads.axes) or None,
        values=None if circuit.catalogue is None else circuit.catalogue * siemens,
        max_resistors=circuit.max_members,
    )
    return case, twin_of(case, twin, ampere**2 / siemens)


def continuous_cases(seed):
    return (truss_cases, circuit_cases)[seed % 2](seed // 2, "continuous")


def _capped(truss, rng):
    """With a limit on the occasional compliance, which from none to a third of the designs keep."""
    worst = structures.feasible_designs(truss)[1]
    if not len(worst):
        return truss
    limit = np.quantile(worst, rng.random() ** 3 / 3) * rng.uniform(0.97, 1.03)
    return truss.replace(occasional_limit=float(limit))


def _drawn(generator, seed, rng, rules):
    rules = rules or rng.choice(["catalogue", "both", "count"], p=[0.5, 0.35, 0.15])
    return generator(seed, rng.choice(structures.LOADINGS), rules, extreme=rng.random() < 0.5)


def _enumerated(structure):
    if structure.catalogue is not None:
        return ranked(structure, *structures.feasible_designs(structure))
    sets = itertools.combinations(range(len(structure)), min(structure.max_members, len(structure)))
    sized = (structures.sizes_by_sdp(structure, list(members)) for members in sets)
    designs = np.reshape([sizes for sizes in sized if sizes is not None], (-1, len(structure)))
    values = structures.compliances(structure, designs) if len(designs) else np.zeros(0)
    # These are true designs, so no bound may pass them. A better design may well exist.
    kept, leeway = np.isfinite(values), 1e-5 * min(values, default=0.0)
    return ranked(structure, designs[kept], values[kept], leeway=leeway)


TRUSS = Kind("structures", truss_cases, lambda _: CUTS, lambda _: HEURISTICS, own_search=(0.5, 0.5))
CONTINUOUS = Kind("structures", continuous_cases, lambda _: (), lambda _: ())
RESISTOR = Kind(
    "structures", circuit_cases, lambda _: CUTS, lambda _: HEURISTICS, own_search=(0.5, 0.5)
)
