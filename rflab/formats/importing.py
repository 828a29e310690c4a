"""Chooses the reader for a file."""

from collections.abc import Mapping

from rflab.core.dataset import Result
from rflab.core.errors import suggest
from rflab.formats import core_loss_table, pattern_table, thermistor_table
from rflab.formats.reading import Reader, Source

#: The first to recognise a file reads it, so a strict format goes before a loose one.
READERS: tuple[Reader, ...] = (core_loss_table.READER, thermistor_table.READER, pattern_table.READER)


def read(content: bytes, name: str, kind: str | None = None, columns: Mapping[str, str | int] | None = None) -> Result:
    """The data in a file, with what was assumed. It depends on its arguments alone, so it can be replayed."""
    source = Source(content, name, dict(columns or {}))
    data = _reader(source, kind).read(source)
    return Result(data, source.metrics, warnings=source.warnings, assumptions=source.assumptions)


def _reader(source: Source, kind: str | None) -> Reader:
    readers = [reader for reader in READERS if kind is None or reader.kind == kind.lower()]
    if kind is not None and not readers:
        raise source.error(f"cannot import the kind '{kind}'; {suggest(kind, {r.kind for r in READERS})}")
    if kind is not None and readers == [core_loss_table.READER]:
        # Told what the table is, its reader can name the column that it misses.
        return readers[0]
    for reader in readers:
        if reader.recognises(source):
            return reader
    raise source.error("this format is not one that rflab reads; save it as a CSV table with a header")
