"""The driver on a knapsack, against enumeration."""

import math

import numpy as np
import pytest

from bnc.core.run import Limits, Run
from bnc.search.brancher import Brancher, Node, Outcome, Reason, Selection, Stopped
from bnc.search.driver import search
from bnc.search.frontier import Frontier
from bnc.search.tree import Tree
from tests.support.knapsack import BallKnapsack


class Items(Brancher):
    """A node is the choice for the first items. Its bound takes all the others."""

    def __init__(self, run, selection=Selection.BEST_BOUND):
        super().__init__(run)
        self.selection, self.values = selection, np.array(run.problem.master().cost)
        self.dive_share = 0.25

    def cutoff(self):
        return math.inf if self.run.objective is None else -self.run.objective - 1e-9

    def objective_bound(self, bound, *, exhausted):
        return -bound

    def node(self, chosen):
        return Node(-5 - self.values @ [*chosen, *[1] * (10 - len(chosen))], chosen, 1)

    def expand(self, node, cutoff, pause):
        self.work += 1
        self.run.add_nodes(1)
        if self.run.should_stop():
            raise Stopped
        if len(node.state) == len(self.values):
            self.run.offer(np.array(node.state, float))
            return Outcome(Reason.EVALUATED)
        return Outcome(Reason.BRANCHED, [self.node((*node.state, x)) for x in (0, 1)])


def searched(brancher, **settings):
    tree = Tree(brancher, [brancher.node(())], **settings)
    return tree, [brancher.run.bound for _ in search(tree)]


@pytest.mark.parametrize("selection", Selection)
@pytest.mark.parametrize("seed", range(3))
def test_every_rule_of_selection_proves_the_optimum(selection, seed):
    """Each bound on the way is true, and each node that was made is closed or still open."""
    problem = BallKnapsack(seed)
    tree, bounds = searched(Items(Run(problem), selection))
    result, optimum = tree.brancher.run.result(), problem.optimum()
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    assert min(bounds) >= optimum - 1e-9 and bounds == sorted(bounds, reverse=True)
    assert tree.closed.total() + len(tree) == 1 + 2 * tree.closed[Reason.BRANCHED]


@pytest.mark.parametrize("nodes", [1, 5, 40])
def test_the_node_in_hand_at_a_stop_stays_in_the_bound(nodes):
    """The brancher gives up on it halfway."""
    problem = BallKnapsack(0)
    run = searched(Items(Run(problem, Limits(nodes=nodes))))[0].brancher.run
    assert run.result().status == "node_limit" and run.bound >= problem.optimum()


def test_a_level_bounds_only_up_to_itself():
    """A tree that seeks designs above the optimum finds none, and proves just that."""
    problem = BallKnapsack(0)
    level = problem.optimum() + 0.5
    tree, _ = searched(Items(Run(problem)), level=-level)
    assert not tree and tree.brancher.run.bound == level


def test_designs_that_are_given_up_stay_in_the_bound():
    """The tree ends, and the gap stays open."""

    class GivesUp(Items):
        def expand(self, node, cutoff, pause):
            if node.state == (1,):
                return Outcome(Reason.EVALUATED, unresolved=node.bound)
            return super().expand(node, cutoff, pause)

    brancher = GivesUp(Run(BallKnapsack(0)))
    assert not searched(brancher)[0]
    assert (brancher.run.result().status, brancher.run.bound) == (
        "bound_only",
        5 + sum(brancher.values),
    )


def test_a_full_memory_means_depth_first_or_an_error():
    """Best-bound selection has that way out, and taking turns has none."""
    problem = BallKnapsack(1)
    tree = Tree(brancher := Items(Run(problem)), [brancher.node(())], memory=4)
    assert max(len(tree) for _ in search(tree)) <= 4 + 11
    assert brancher.run.objective == pytest.approx(problem.optimum())
    with pytest.raises(MemoryError):
        searched(Items(Run(problem), Selection.IN_TURN), memory=4)


@pytest.mark.parametrize("selection", Selection)
def test_a_frontier_lists_its_nodes_in_an_order_that_restores_it(selection):
    """So a worker's open nodes go on where they stopped."""
    first, second = Frontier(selection, math.inf), Frontier(selection, math.inf)
    first.add([Node(bound, None) for bound in (3.0, 1.0, 2.0, 1.0)])
    second.add(list(first))
    assert [first.take() for _ in range(4)] == [second.take() for _ in range(4)]


@pytest.mark.parametrize("selection", list(Selection))
def test_a_frontier_keeps_the_warm_starts_of_its_next_nodes_within_its_memory(selection):
    frontier = Frontier(selection, 16_000, warm_memory=8000)
    for k in range(1000):
        turn = -k if selection is Selection.IN_TURN else 0
        frontier.add([Node(-float(k), None, turn=turn, warm_start=np.zeros(10))])
        assert sum(node.warm_start is not None for node in frontier) <= 100
    is_warm = [frontier.take().warm_start is not None for _ in range(1000)]
    assert all(is_warm[:50]) and not any(is_warm[100:])


def test_the_next_node_in_line_keeps_a_warm_start_of_any_size():
    frontier = Frontier(Selection.DEPTH_FIRST, math.inf, warm_memory=0)
    frontier.add([Node(0.0, None, warm_start=np.zeros(10)) for _ in range(3)])
    assert [node.warm_bytes for node in frontier] == [0, 0, 80]


def test_a_probe_of_one_node_says_nothing_of_the_others():
    """Under best-bound selection too, whose heap is ordered by the bounds that probes change."""
    frontier, nodes = Frontier(Selection.BEST_BOUND, math.inf), [Node(1.0, 0), Node(2.0, 1)]
    frontier.add(nodes)
    frontier.raise_bound(frontier.weakest(), 5.0)
    assert (frontier.weakest(), frontier.take(), frontier.take()) == (nodes[1], *nodes[::-1])


def test_an_error_loses_no_node():
    """The tree still holds every design."""

    class Failing(Items):
        def expand(self, node, cutoff, pause):
            raise MemoryError

    tree = Tree(brancher := Failing(Run(BallKnapsack(0))), [root := brancher.node(())])
    with pytest.raises(MemoryError):
        tree.step()
    assert list(tree.frontier) == [root]
