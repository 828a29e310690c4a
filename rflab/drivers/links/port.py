"""A raw connection. Every call has a deadline, and every failure is a `LinkError`."""

from abc import ABC, abstractmethod

#: Far above the 12 MB of a 200,001-point sweep as text; only a runaway reply gets here.
MAX_REPLY_BYTES = 64 * 2**20


class Port(ABC):
    #: A serial line has no connection to renew, so a late reply may still come after opening it again.
    is_serial = False
    #: Set by `open` if the instrument could not be made to drop the replies that nobody has read.
    clear_failed = False

    @abstractmethod
    def open(self, timeout: float) -> None:
        """Connect, and drop what is left over from an earlier connection as far as the bus allows."""

    @abstractmethod
    def close(self) -> None:
        """Never fails, and may be called twice."""

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def read_until(self, ending: bytes, timeout: float) -> bytes:
        """Up to and including `ending`."""

    @abstractmethod
    def read_exactly(self, count: int, timeout: float) -> bytes: ...
