"""A dataset's columns by name, when some of them lie on a grid and are made only as they are asked for."""

from collections.abc import ItemsView, Iterator, Mapping, ValuesView
from typing import Any

from rflab.core.arrays import Array
from rflab.core.grid import GridColumn


class Columns(dict[str, Any]):
    """Takes arrays and `GridColumn`s, and gives only arrays. `columns | {...}` makes none of them.

    It is a `dict` because users hand `Dataset.columns` to libraries, such as pandas, that test for one.
    """

    def __getitem__(self, name: str) -> Array:
        column = super().__getitem__(name)
        return column.array if isinstance(column, GridColumn) else column

    def __iter__(self) -> Iterator[str]:
        # Without an __iter__ of its own, dict(columns) would go around __getitem__.
        return super().__iter__()

    def __or__(self, other: Any) -> Any:
        return Columns(as_held(self) | as_held(other))

    def __ror__(self, other: Any) -> Any:
        return Columns(as_held(other) | as_held(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    def __repr__(self) -> str:
        return repr(dict(self))

    def copy(self) -> "Columns":
        return Columns(as_held(self))

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def pop(self, name: str, *default: Any) -> Any:
        column = super().pop(name, *default)
        return column.array if isinstance(column, GridColumn) else column

    def items(self) -> Any:
        return ItemsView(self)

    def values(self) -> Any:
        return ValuesView(self)


def as_held(columns: Mapping[str, Any]) -> dict[str, Array | GridColumn]:
    """The columns without making any: what lies on a grid stays a `GridColumn`."""
    return dict(dict.items(columns) if isinstance(columns, Columns) else columns)
