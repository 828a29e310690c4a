"""What a user must be told about the angles of a pattern that rflab itself exported."""

from rflab.core.cut_label import is_vertical
from rflab.core.dataset import Dataset
from rflab.formats.reading import Source


def note_exported_angles(source: Source, pattern: Dataset, measured: bool) -> None:
    source.assume("the angles are rflab's own: the azimuth grows clockwise seen from above, and the elevation upward")
    if measured and "table_angle" not in pattern and not is_vertical(pattern.distinct("cut")).all():
        source.warn(
            "this measured pattern has no column table_angle, so its angles are the table's readings, as format 1 "
            "kept them; if that was a real table that turns clockwise, it is mirrored: use `rflab derive mirror`"
        )
