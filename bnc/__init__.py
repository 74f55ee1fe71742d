"""bnc designs networks, and proves the design optimal."""

import importlib
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

from bnc.version import VERSION as __version__

# Inside a checkout, bnc.cuts and its two siblings are found in the installed copy.
__path__ = extend_path(__path__, __name__)

if TYPE_CHECKING:
    from bnc.api import bound, check, plot, solve, to_networkx, verify
    from bnc.conic.problem import ConicProgram
    from bnc.core.errors import InputError
    from bnc.core.result import Result
    from bnc.graph.problem import GraphProblem
    from bnc.instances.conic.cbf_writer import write_cbf
    from bnc.instances.reading import read
    from bnc.instances.result_file import read_result
    from bnc.study import Configuration, compare

__all__ = [
    "Configuration",
    "ConicProgram",
    "GraphProblem",
    "InputError",
    "Result",
    "__version__",
    "bound",
    "check",
    "compare",
    "plot",
    "read",
    "read_result",
    "solve",
    "to_networkx",
    "verify",
    "write_cbf",
]

# Each name is imported on first use, so that no problem pays for another's libraries.
_HOMES = {
    "Configuration": "study",
    "ConicProgram": "conic.problem",
    "GraphProblem": "graph.problem",
    "InputError": "core.errors",
    "Result": "core.result",
    "bound": "api",
    "check": "api",
    "compare": "study",
    "plot": "api",
    "read": "instances.reading",
    "read_result": "instances.result_file",
    "solve": "api",
    "to_networkx": "api",
    "verify": "api",
    "write_cbf": "instances.conic.cbf_writer",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bnc' has no attribute {name!r}")
    return getattr(importlib.import_module(f"bnc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
