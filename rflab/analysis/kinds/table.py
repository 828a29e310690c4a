from rflab.analysis.kinds.base import Kind
from rflab.core.dataset import Dataset


class PlainTable(Kind):
    """Any columns against any axes."""

    name = "table"

    def accepts(self, other: Kind) -> bool:
        """Its columns may be those of any kind."""
        return True

    def comparable_columns(self, data: Dataset) -> list[str]:
        """Complex ones too, since the table need not hold real columns that follow from them."""
        return [name for name in data.quantities if data[name].dtype.kind in "fic"]
