"""A column of texts as an array."""

from collections.abc import Collection

import numpy as np

from rflab.core.arrays import Array
from rflab.formats.packed_texts import PackedTexts
from rflab.formats.reading import Source

#: NumPy makes every text as wide as the longest, so one long cell in a small file could fill the memory.
MAX_CHARACTERS = 500_000_000


def text_array(source: Source, texts: Collection[str] | PackedTexts) -> Array:
    longest = max(map(len, texts), default=0)
    if longest * len(texts) > MAX_CHARACTERS:
        raise source.error(f"a cell of {longest:,} characters is too long for a column of {len(texts):,}; shorten it")
    return np.fromiter(texts, f"U{max(longest, 1)}", len(texts))
