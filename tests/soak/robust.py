"""Discrete trusses and resistor networks."""

import numpy as np

from bnc.cuts.robust import CUTS
from bnc.heuristics.robust import HEURISTICS
from bnc.robust import ResistorNetwork
from tests.soak.case import Kind, ranked, twin_of
from tests.support import structures


def truss_cases(seed):
    rng = np.random.default_rng([seed, 1])
    truss = _drawn(structures.random_truss, seed, rng)
    case, given = _enumerated(truss), truss.arguments
    length, force, modulus, area = 10 ** rng.uniform(-3, 3, 4)
    turn = np.linalg.qr(rng.normal(size=(2, 2)))[0]
    names = rng.permutation(len(given["nodes"])).tolist()
    places = {names[node]: length * turn @ point for node, point in given["nodes"].items()}
    twin = truss.replace(
        nodes=dict(sorted(places.items())),
        fixed=[names[node] for node in given["fixed"]],
        loads=[{names[n]: force * turn @ f for n, f in load.items()} for load in given["loads"]],
        modulus=given["modulus"] * modulus,
        volume=given["volume"] * length * area,
        occasional=given["occasional"] and given["occasional"] * force,
        areas=None if given["areas"] is None else given["areas"] * area,
    )
    return case, twin_of(case, twin, force**2 * length / (modulus * area))


def circuit_cases(seed):
    rng = np.random.default_rng([seed, 1])
    circuit = _drawn(structures.random_circuit, seed, rng)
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


def _drawn(generator, seed, rng):
    rules = rng.choice(["catalogue", "both", "count"], p=[0.5, 0.35, 0.15])
    return generator(seed, rng.choice(structures.LOADINGS), rules, extreme=rng.random() < 0.5)


def _enumerated(structure):
    designs, values = structures.feasible_designs(structure)
    # Without a catalogue, each set of members is sized by an iteration.
    doubt = 1e-7 * min(values, default=0.0) * (structure.catalogue is None)
    return ranked(structure, designs, values, doubt=doubt)


TRUSS = Kind("robust", truss_cases, lambda _: CUTS, lambda _: HEURISTICS)
RESISTOR = Kind("robust", circuit_cases, lambda _: CUTS, lambda _: HEURISTICS)
