"""Libraries that not every user installs."""

from importlib import import_module
from typing import Any

from rflab.core.errors import InputError


def need(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f'this needs {module}, which is not installed; run: pip install "rflab[{extra}]"') from None
