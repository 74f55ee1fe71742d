"""Checks and shows a graph design."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from bnc.core.problem import Design
from bnc.core.result import Result
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.naming import named_ends
from bnc.graph.problem.spectrum import lowest
from bnc.report.verify import Finding

_EDGES_SHOWN = 30
_OPTIMA_SHOWN = 20


def check(problem: GraphProblem, solution: Mapping[str, Any]) -> Finding:
    """Checks each limit as the user stated it, and computes λ₂ again."""
    chosen = problem.design(solution)
    graph = problem.graph(chosen)
    faults = list(_broken_limits(problem, chosen))
    if not graph.is_connected():
        faults.append(f"the graph is not connected: it has {graph.components().max() + 1} parts")
    if faults:
        return Finding(None, faults)
    return Finding(float(lowest(graph).values[0]), remarks=[_usage(problem, chosen)])


def describe(problem: GraphProblem, result: Result) -> list[str]:
    if result.solution is None:
        return []
    chosen = problem.design(result.solution)
    lines = [_usage(problem, chosen)]
    if chosen.any():
        lines.append(f"edges: {_listed(problem, chosen)}")
    if isinstance(optima := result.solution.get("optima"), list):
        count = f"{'' if result.solution.get('has_all_optima') else 'at least '}{len(optima):,}"
        lines += ["", f"best designs, up to symmetry: {count}"]
        for number, each in enumerate(optima[:_OPTIMA_SHOWN], start=1):
            lines.append(f"{number}: {_listed(problem, problem.design(each))}")
        if len(optima) > _OPTIMA_SHOWN:
            lines.append("--json and the result file have the rest")
    return lines


def _listed(problem: GraphProblem, chosen: Design) -> str:
    pairs = [f"{tail}–{head}" for tail, head in named_ends(problem, problem.candidates[chosen])]
    rest = f" and {len(pairs) - _EDGES_SHOWN} more" if len(pairs) > _EDGES_SHOWN else ""
    return ", ".join(pairs[:_EDGES_SHOWN]) + rest


def table(problem: GraphProblem, result: Result) -> list[list[Any]]:
    """The added edges, in the form of an edge list."""
    rows: list[list[Any]] = [["from", "to", "weight", "cost"]]
    if result.solution is not None:
        chosen = problem.design(result.solution)
        added = problem.candidates[chosen]
        details = zip(added.weights.tolist(), problem.costs[chosen].tolist(), strict=True)
        rows += [
            [*ends, *more] for ends, more in zip(named_ends(problem, added), details, strict=True)
        ]
    return rows if problem.has_costs else [row[:3] for row in rows]


def _usage(problem: GraphProblem, chosen: Design) -> str:
    text = f"{chosen.sum()} of {len(chosen)} candidate edges on {problem.size} nodes"
    if len(problem.existing):
        text += f", beside {len(problem.existing)} existing"
    return text + (
        f", at a cost of {problem.costs[chosen].sum():.10g}" if problem.has_costs else ""
    )


def _broken_limits(problem: GraphProblem, chosen: Design) -> Iterator[str]:
    limits, degrees = problem.limits, problem.graph(chosen).degrees()
    count, cost = int(chosen.sum()), float(problem.costs[chosen].sum())
    busiest = f"node {problem.nodes[degrees.argmax()]} has degree {degrees.max()}"
    if problem.stated_budget is not None and count > problem.stated_budget:
        yield f"{count} edges are added, and the budget is {problem.stated_budget}"
    if cost > problem.cost_limit:
        yield f"the edges cost {cost:.10g}, and the cost budget is {limits.cost_budget:.10g}"
    if limits.max_degree is not None and degrees.max() > limits.max_degree:
        yield f"{busiest}, and the maximum is {limits.max_degree}"
    if degrees.max() < problem.hub_degree:
        yield f"there is no hub of degree {problem.hub_degree}: {busiest}, the highest"
    if problem.is_cycle and (degrees != 2).any():
        node = (degrees != 2).argmax()
        yield f"the graph is not a cycle: node {problem.nodes[node]} has degree {degrees[node]}"
