import json
import math
import pickle

import numpy as np
import pytest

from bnc.core.packing import pack, unpack
from bnc.search.brancher import Node
from bnc.search.scores import Pseudocosts


def test_plain_data_comes_back_as_it_was():
    """Kinds, orders, shapes and last bits, in columns of like and of unlike values."""
    rng = np.random.default_rng(0)
    arrays = [rng.random((2, 3)), rng.random((3, 2)).T, np.zeros((0, 3, 4), np.int16), np.array(7)]
    states = [*arrays, np.eye(2) > 0, Pseudocosts.start(2, 0.1), None, (), (1, (2.5, "é")), b"\0a"]
    states += [{1 << 70: [True, -math.inf], "key": {3, 4}}, 1 / 3, b""]
    nodes = [Node(float(rng.normal()), state, 5) for state in 2 * states]
    for node, back in zip(nodes, unpack(b"".join(pack(nodes))), strict=True):
        assert (type(back), type(back.state)) == (Node, type(node.state))
        assert (back.bound, back.size, back.place) == (node.bound, node.size, node.place)
        np.testing.assert_equal(back.state, node.state)
        if isinstance(node.state, np.ndarray):
            assert (back.state.dtype, back.state.shape) == (node.state.dtype, node.state.shape)
            assert back.state.flags.writeable and back.state.flags.c_contiguous


@pytest.mark.parametrize("value", [print, object(), np.array([None]), Node])
def test_what_is_not_plain_is_refused(value):
    with pytest.raises(TypeError, match="no plain data"):
        list(pack([value]))


@pytest.mark.parametrize(
    "column",
    [
        ["records", "pathlib", "Path", [["scalars", ["x"]]]],
        ["records", "bnc.core.run", "Run", [["scalars", [1]]]],
        ["records", "bnc.api", "solve", [["scalars", ["n8-1"]]]],
        ["records", "this", "s", []],
        ["collections", "eval", [1], ["scalars", ["1"]]],
        ["arrays", "|O", [[1]]],
        ["arrays", "<f8", [[10**12]]],
        ["mixed", [0, 0], [["scalars", [1]]]],
        7,
    ],
)
def test_bytes_can_name_nothing_but_plain_data(column, capsys):
    """No function or constructor is called, and no module imported: `this` would print."""
    with pytest.raises(ValueError):
        unpack(json.dumps(column).encode() + b"\n" + bytes(8))
    with pytest.raises(ValueError):
        unpack(pickle.dumps(column))
    assert not capsys.readouterr().out
