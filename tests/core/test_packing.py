import numpy as np
import pytest

from rflab.core import record
from rflab.core.packing import Damaged, pack, unpack


def test_values_come_back_to_the_bit():
    trace = np.random.default_rng(1).standard_normal((2, 6)).view(complex)
    back = unpack(pack({"trace": trace, "x": 0.1 + 0.2, "z": 1 - 2j, "raw": b"\0\n", "names": np.array(["é", "ab"])}))
    assert back["trace"].tobytes() == trace.tobytes() and back["trace"].shape == (2, 3)
    assert (back["x"], back["z"], back["raw"], list(back["names"])) == (0.1 + 0.2, 1 - 2j, b"\0\n", ["é", "ab"])


def test_objects_are_never_stored():
    with pytest.raises(TypeError):
        pack({"thing": object()})


@pytest.mark.parametrize(
    ("whole", "read"),
    [
        (pack({"a": np.arange(3.0)}), unpack),
        (record.encode([record.Exchange("x", record.Action.READ, b"\n", b"12\n")]), lambda b: list(record.decode(b))),
    ],
)
def test_any_changed_or_missing_byte_is_noticed(whole, read):
    for at in range(1, len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            with pytest.raises(Damaged):
                read(damaged)
