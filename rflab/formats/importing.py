"""Chooses the reader for a file."""

from collections.abc import Iterator, Mapping
from importlib import import_module

from rflab.core.dataset import Result
from rflab.core.errors import suggest
from rflab.formats.reading import Reader, Source
from rflab.formats.tables import workbook

#: Modules with a `READER`. The first to recognise a file reads it, so a strict format goes before a loose one.
#: Each is imported when its turn comes, and imports a heavy library only inside `read`.
#: The last of each kind is its table reader, which gets whatever `--kind` names and no other recognises.
READERS = (
    "netcdf",
    "xlsx",
    "csv_import",
    "data.touchstone",
    "data.agilent_4294a",
    "patterns.nec_output",
    "patterns.cst_farfield",
    "patterns.msi",
    "patterns.radio_mobile",
    "patterns.splat",
    "data.core_loss_table",
    "data.impedance_table",
    "data.waveform_table",
    "data.thermistor_table",
    "data.plain_table",
    "patterns.pattern_table",
)


def read(content: bytes, name: str, kind: str | None = None, columns: Mapping[str, str | int] | None = None) -> Result:
    """The data in a file, with what was assumed. It depends on its arguments alone, so it can be replayed."""
    return read_and_name(content, name, kind, columns)[0]


def read_and_name(
    content: bytes, name: str, kind: str | None = None, columns: Mapping[str, str | int] | None = None
) -> tuple[Result, str]:
    """As `read`, with the name of the reader, such as "pattern-table". Runs record that, so it never changes."""
    source = Source(content, name, dict(columns or {}))
    if workbook.is_workbook(content):
        source.to_text = workbook.as_text
    reader = _recognising(source) if kind is None else _of_kind(source, kind)
    data = reader.read(source)
    if kind is not None and not reader.kind and data.kind != kind.lower():
        raise source.error(f"it says that its kind is {data.kind}, not {kind}; leave out --kind")
    module = next(module for module, each in zip(READERS, _readers(), strict=True) if each is reader)
    result = Result(data, source.metrics, warnings=source.warnings, assumptions=source.assumptions)
    return result, module.rpartition(".")[2].replace("_", "-")


def _readers() -> Iterator[Reader]:
    return (import_module(f"rflab.formats.{module}").READER for module in READERS)


def _recognising(source: Source) -> Reader:
    for reader in _readers():
        if reader.recognises(source.quiet()):
            return reader
    raise source.error("this format is not one that rflab reads; save it as a CSV table with a header")


def _of_kind(source: Source, kind: str) -> Reader:
    if exported := next((r for r in _readers() if not r.kind and r.recognises(source.quiet())), None):
        return exported
    readers = [reader for reader in _readers() if reader.kind and reader.kind == kind.lower()]
    if not readers:
        raise source.error(f"cannot import the kind '{kind}'; {suggest(kind, {r.kind for r in _readers() if r.kind})}")
    return next((reader for reader in readers[:-1] if reader.recognises(source.quiet())), readers[-1])
