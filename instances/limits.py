"""How large a file may be, and how much it may declare. Each is checked before it costs memory."""

MAX_BYTES = 256 * 2**20
"""Packed or unpacked."""
MAX_LINES = 10_000_000
MAX_NESTING = 32
"""Of JSON's lists and objects, and of XML's elements."""

MAX_MATRIX_NODES = 5_000
MAX_DEFAULTS = 200
"""Attributes with a default in GraphML or GEXF, each of which every node or edge then gets."""
MAX_PIPE_OPTIONS = 2_000_000
"""Pipes to size, times the sizes on offer."""
MAX_MATRIX_ORDER = 2_000
"""Of one semidefinite block."""
MAX_DECLARED = 20_000_000
"""Nodes, variables or rows that a file states as a number, without listing them."""
FREELY_DECLARED = 250_000


def most_declared(text: str) -> int:
    """Beyond `FREELY_DECLARED`, ten for each character, so that memory follows the file's size."""
    return min(max(FREELY_DECLARED, 10 * len(text)), MAX_DECLARED)
