"""The objects that `Lab` hands to users. Each offers only what docs/api.md lists, since that can never be taken back.

The work is done by an inner object, which rflab's own code uses directly, and which is free to change.
"""

from typing import Generic, TypeVar

Inner = TypeVar("Inner", covariant=True)


class Facade(Generic[Inner]):
    def __init__(self, inner: Inner) -> None:
        self._inner = inner


def inner_of(facade: Facade[Inner]) -> Inner:
    """The one way from a public object to the one behind it."""
    return facade._inner  # noqa: SLF001
