"""Run an RF measurement, replay it without the bench, and compare it with theory.

The public API is what docs/api.md lists: these names and those of `rflab.extend`. Every other module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from rflab.core.dataset import Dataset, Metric
    from rflab.core.errors import InputError, InstrumentError, Interrupted, RflabError, StorageError
    from rflab.lab.lab import Lab
    from rflab.lab.public.comparison import Comparison
    from rflab.lab.public.model import Model
    from rflab.lab.public.run import Run
    from rflab.lab.runs.replay import Replay
    from rflab.lab.theory.design import Design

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
_HOMES = {
    "Comparison": "lab.public.comparison",
    "Dataset": "core.dataset",
    "Design": "lab.theory.design",
    "InputError": "core.errors",
    "InstrumentError": "core.errors",
    "Interrupted": "core.errors",
    "Lab": "lab.lab",
    "Metric": "core.dataset",
    "Model": "lab.public.model",
    "Replay": "lab.runs.replay",
    "RflabError": "core.errors",
    "Run": "lab.public.run",
    "StorageError": "core.errors",
}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `rflab --help` does not wait for NumPy."""
    if name not in __all__:
        raise AttributeError(f"module 'rflab' has no attribute '{name}'")
    return getattr(import_module(f"rflab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
