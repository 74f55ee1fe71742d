"""EPANET files with pumps, valves, controls and several loadings.

The bounds are checked against enumeration in bnc's own analysis, which needs no slack. The kind
EPANET also puts each of the enumerated designs to EPANET itself.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

from bnc.heuristics.water import HEURISTICS
from bnc.water.report import check
from tests.soak.case import Kind, ranked
from tests.support.studies import all_designs, limited_study
from tests.support.toolkit import Toolkit


def operated_cases(seed):
    """In place of a relabelled twin: the same network, with one design exactly on its limits."""
    with tempfile.TemporaryDirectory() as folder:
        networks = [limited_study(seed, Path(folder), spare, sized=5)[1] for spare in (1.0, 0.0)]
    return tuple(map(_enumerated, networks))


def epanet_cases(seed):
    with tempfile.TemporaryDirectory() as folder:
        study, network = limited_study(seed, Path(folder))
        with Toolkit(study, Path(folder)) as toolkit:
            faults = tuple(_disagreements(toolkit, network))[:3]
    case = _enumerated(network)
    return replace(case, faults=faults), case


def _enumerated(network):
    kept = []
    for design in all_designs(network):
        if network.evaluate(design) is not None:
            kept.append(design)
            if network.cost_of(design) > network.cost_of(kept[0]) * (1 + 1e-5):
                break
    return ranked(network, kept, list(map(network.cost_of, kept)))


def _disagreements(toolkit, network):
    """Where there is none, EPANET's optimum is bnc's, but for designs that EPANET cannot judge."""
    for design in all_designs(network):
        verdict, differences = toolkit.judge(network, design)
        yield from (f"design {design}: {each}" for each in differences)
        faults = check(network, network.solution(design)).faults
        if (network.evaluate(design) is None) != bool(faults):
            yield f"design {design}: the analysis and verify disagree: {faults}"
        if verdict == bool(faults):
            yield f"design {design}: EPANET {'accepts' if verdict else 'rejects'} it: {faults}"
        analyses = (network.analyse(design, k) for k in range(len(network.loadings)))
        if not all(analysis.is_decided for analysis in analyses):
            yield f"design {design}: the analysis stalls"


OPERATED = Kind(
    "water",
    operated_cases,
    lambda method: (),
    lambda method: HEURISTICS,
    most_polls=4000,
    only_default=True,
)
EPANET = replace(OPERATED, cases=epanet_cases, needs="epanet")
