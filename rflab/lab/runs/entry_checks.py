"""Whether a run's entries are all there, undamaged, and those of its header."""

from collections import deque
from collections.abc import Sequence

from rflab.core import record
from rflab.core.packing import Damaged, unpack
from rflab.core.run import Archive, Entry, Header


def stamp_of(header: Header) -> str:
    return f"{header.uuid} {header.procedure}{' simulated' * header.simulated}"


def check_order(header: Header, entries: Sequence[Entry]) -> None:
    """Raises `Damaged` unless the entries begin as this run does, and count their points without a gap."""
    if not entries or entries[0].kind != header.making.first_entry:
        raise Damaged("its first entry is missing")
    if not header.measured:
        return
    if unpack(entries[0].reading).get("run") != stamp_of(header):
        raise Damaged("its record is not that of the run that its header describes")
    if [entry.points for entry in entries if entry.kind == "point"] != list(range(1, entries[-1].points + 1)):
        raise Damaged("a point is missing")


def check_whole(archive: Archive) -> None:
    """Raises `Damaged` if any checksum is wrong, or if the header claims what the entries do not bear out."""
    header, entries, stored = archive
    for entry in entries:
        try:
            unpack(entry.reading)
            deque(record.decode(entry.record), maxlen=0)
        except Damaged as damage:
            raise Damaged(f"{damage}, in the {entry.kind} entry at point {entry.points}") from None
    check_order(header, entries)
    last = entries[-1]
    ended = not header.measured or (last.kind == "end" and unpack(last.reading)["status"] == "complete")
    if header.points > last.points or (header.status == "complete" and (header.points != last.points or not ended)):
        raise Damaged("its last entries are missing")
    if stored and not (isinstance(stored.entries, int) and 0 < stored.entries <= len(entries)):
        raise Damaged("its results belong to entries that are missing")
