"""Run an RF measurement, replay it without the bench, and compare it with theory.

The public API is what docs/api.md lists: these names and those of `rflab.extend`. Every other module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from rflab.core.dataset import Dataset, Metric
    from rflab.core.errors import InputError, InstrumentError, Interrupted, RflabError, StorageError
    from rflab.lab.comparison import Comparison
    from rflab.lab.design import Design
    from rflab.lab.lab import Lab
    from rflab.lab.model import Model
    from rflab.lab.replay import Replay
    from rflab.lab.run import Run

__all__ = [
    "Comparison",
    "Dataset",
    "Design",
    "InputError",
    "InstrumentError",
    "Interrupted",
    "Lab",
    "Metric",
    "Model",
    "Replay",
    "RflabError",
    "Run",
    "StorageError",
]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `rflab --help` does not wait for NumPy."""
    if name not in __all__:
        raise AttributeError(f"module 'rflab' has no attribute '{name}'")
    if name.endswith("Error") or name == "Interrupted":
        return getattr(import_module("rflab.core.errors"), name)
    module = "core.dataset" if name in ("Dataset", "Metric") else f"lab.{name.lower()}"
    return getattr(import_module(f"rflab.{module}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
