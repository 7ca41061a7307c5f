"""Task assignment for robot fleets by distributed, event-triggered linear programming.

The names in `__all__` are the whole public API. Every module below this one is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from etlp_ros.errors import InputError, NoAnswerError

if TYPE_CHECKING:
    from etlp_ros.api import Solution, linear_sum_assignment, solve
    from etlp_ros.client import Client
    from etlp_ros.linear import linprog

__version__ = "0.3.0"
__all__ = [
    "Client",
    "InputError",
    "NoAnswerError",
    "Solution",
    "linear_sum_assignment",
    "linprog",
    "solve",
]


def __getattr__(name: str) -> Any:
    # NumPy and SciPy load on first use, so that `etlp --help` answers at once.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = {"Client": "client", "linprog": "linear"}.get(name, "api")
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
