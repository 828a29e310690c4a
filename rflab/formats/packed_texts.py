"""Millions of short texts in little memory."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

_TEXTS_IN_A_BLOCK = 20_000


class PackedTexts:
    """A list of texts without line feeds, such as a column's cells, that can only grow.

    Python takes about 60 bytes for each string besides its characters, so the texts are joined into blocks.
    """

    def __init__(self, texts: Iterable[str] = ()) -> None:
        self._blocks: list[str] = []
        self._loose: list[str] = []
        self._packed_count = 0
        for text in texts:
            self.append(text)

    def append(self, text: str) -> None:
        self._loose.append(text)
        if len(self._loose) == _TEXTS_IN_A_BLOCK:
            self._pack_loose()

    def add_block(self, block: str) -> None:
        """Appends each line of `block`."""
        self._pack_loose()
        self._blocks.append(block)
        self._packed_count += block.count("\n") + 1

    def blocks(self) -> list[str]:
        """All the texts in order, many to a block, with a line feed between each two."""
        self._pack_loose()
        return self._blocks

    def __len__(self) -> int:
        return self._packed_count + len(self._loose)

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(block.split("\n") for block in self.blocks())

    def __getitem__(self, index: int) -> str:
        """Walks from the start, so it is for a message and not for a loop."""
        return next(islice(self, index, None))

    def _pack_loose(self) -> None:
        if self._loose:
            self._blocks.append("\n".join(self._loose))
            self._packed_count += len(self._loose)
            self._loose = []
