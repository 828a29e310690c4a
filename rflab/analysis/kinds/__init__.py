"""Kinds of data, one file each. `base.py` says what a kind may decide, and how a plain one behaves.

The kind "a-b" is the class with that `name` in the file `a_b.py`, which is loaded when such data is first met.
Nothing imports these files by name, so they may use any part of the analysis without making a circle. They import
what is slow to load inside the method that needs it, so that selecting rows does not wait for a diagnosis.
"""

from functools import lru_cache

from rflab.analysis.kinds.base import Kind
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.registry import Registry

_KINDS: Registry[Kind] = Registry("kind of data", Kind, "rflab.analysis.kinds", "rflab.kinds")


def kind_of(data: Dataset) -> Kind:
    """A user's procedure may give its data any name. One that has no file here is a plain `Kind`."""
    return _kind_named(data.kind)


@lru_cache(maxsize=64)
def _kind_named(name: str) -> Kind:
    return (_KINDS.built_in(name) or Kind)(name)


def require_kind(data: Dataset, needed: str, refusal: str) -> None:
    """For a model, a derivation or a command that has a meaning for one kind only.

    The error reads `refusal`, with the kind that the data has in place of "{kind}".
    """
    if data.kind != needed:
        raise InputError(refusal.replace("{kind}", data.kind))
