import numpy as np
import pytest

from bnc.core.plugins import Point
from bnc.core.run import Run
from bnc.cuts.water.hull import CUTS
from bnc.water.methods.hull import FlowSplitting
from bnc.water.methods.hull.master import build_master, whole_pieces
from bnc.water.methods.hull.tightening import tightened_pieces
from tests.support.boxes import solvable_networks
from tests.support.networks import LAWS


def encode(master, layout, design):
    """The master's point for a design."""
    network, pieces, values = layout.network, layout.pieces, np.zeros(len(master))
    analysis, options = network.analyse(design), network.chosen(design)
    flows = analysis.flows[network.pipe_of[pieces.option]]
    taken = np.isin(pieces.option, options) & ((flows >= 0) == (pieces.way > 0))
    values[layout.share[options]] = 1
    values[layout.flow] = analysis.flows / layout.flow_unit
    values[layout.head] = (analysis.heads - network.min_head.min()) / network.head_scale
    values[layout.piece_share] = taken
    values[layout.piece_flow] = taken * np.abs(flows) / pieces.high
    losses = network.losses.loss(pieces.option, np.abs(flows))
    values[layout.piece_loss] = taken * losses / network.head_scale
    for row in master.rows:
        if master.integer[row.variables[0]]:
            values[row.variables[0]] = values[row.variables[1:]].sum()
    return values


def assert_in_master(master, values):
    assert (values >= np.array(master.lower) - 1e-7).all()
    assert (values <= np.array(master.upper) + 1e-7).all()
    assert max(row.violation(values) for row in master.rows) <= 1e-7


def random_point(master, layout, rng, around):
    """Any values, at a node whose flow ranges hold those of the point `around`."""
    lower, upper = around - rng.random(len(master)) ** 4, around + rng.random(len(master)) ** 4
    values = rng.random(len(master)) ** 2
    values[layout.piece_loss] *= np.array(master.upper)[layout.piece_loss]
    return Point(values, False, Run(layout.network), bounds=lambda k: (lower[k], upper[k]))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("name", CUTS)
def test_no_row_cuts_off_a_feasible_design(law, name):
    """Rows found at random points, each of which they cut off, hold at the node's designs."""
    rng, found = np.random.default_rng(0), 0
    for network, designs in solvable_networks(law, 4, junctions=3):
        master, layout = build_master(network, whole_pieces(network))
        family = CUTS[name](layout)
        first = list(family.initial())
        for design in designs[:: 1 + len(designs) // 8]:
            values = encode(master, layout, design)
            point = random_point(master, layout, rng, values)
            rows = list(family.separate(point))
            assert all(row.violation(values) <= 1e-7 for row in first + rows)
            assert name == "no-good" or all(row.violation(point.values) > 0 for row in rows)
            found += len(rows)
    assert found


@pytest.mark.parametrize("law", LAWS)
def test_the_tightened_master_holds_every_cheaper_design(law):
    """And the whole one every design, none of which asks for a split."""
    narrowed = 0
    for network, designs in solvable_networks(law, 6, junctions=3):
        run, whole = Run(network), build_master(network, whole_pieces(network))
        for design in designs[::5]:
            assert_in_master(whole[0], encode(*whole, design))
        if len(designs) > 5:
            run.offer(designs[5])
            master, layout = build_master(network, tightened_pieces(network, run))
            narrowed += len(layout.pieces.option) < len(whole[1].pieces.option)
            lower, upper = np.array(master.lower), np.array(master.upper)
            for design in designs[:5]:
                values = encode(master, layout, design)
                assert_in_master(master, values)
                point = Point(values, True, run, bounds=lambda k, a=lower, b=upper: (a[k], b[k]))
                assert FlowSplitting(layout).split(point) is None
    assert narrowed
