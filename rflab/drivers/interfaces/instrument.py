"""What every instrument has in common."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pydantic import Field

from rflab.core import units
from rflab.core.clock import Clock
from rflab.core.errors import InputError, LinkError
from rflab.core.operator import Operator
from rflab.core.settings import Count, Positive, Seconds, Settings
from rflab.drivers.links.link import Link

UNLIMITED = (-math.inf, math.inf)
#: No real reading is this large: SCPI instruments send 9.9E37 for an overload and 9.91E37 for no value.
NO_VALUE = 1e30


@dataclass(frozen=True)
class Wiring:
    """A driver's only ways to the outside. All are recorded."""

    link: Link
    clock: Clock
    operator: Operator
    parts: Mapping[str, "Instrument"]


class Instrument(ABC):
    """Base of every interface. Making one opens nothing."""

    #: The driver's name in a bench file.
    name: ClassVar[str]
    #: What sort of instrument this is, in a user's words.
    kind: ClassVar[str] = "instrument"
    #: Lower numbers are made safe first.
    safe_order: ClassVar[int] = 2
    #: True for a source that no command can silence.
    stays_on: ClassVar[bool] = False
    #: False for a driver with no connection of its own.
    linked: ClassVar[bool] = True
    #: True if the operator works it, so that each step takes seconds and nobody knows just when it happened.
    by_hand: ClassVar[bool] = False
    #: For a driver composed of other instruments: the option that names each one's role, and its interface.
    parts: ClassVar[dict[str, Any]] = {}

    class Options(Settings):
        address: str | None = None
        """Where the instrument is, such as TCPIP::host::5025::SOCKET, GPIB::8, COM3 or /dev/ttyUSB0."""
        baud: Count = 9600
        """On a serial line."""
        framing: Annotated[str, Field(pattern="^[5-8][NEO][12]$")] = "8N1"
        """On a serial line: data bits, parity and stop bits."""
        timeout: Annotated[Seconds, Positive] = 5.0
        """How long a reply may take, beyond the time that the measurement needs."""
        visa_library: Annotated[str, Field(pattern=r"^(@py|@ivi|[^@]*[/\\][^@]+)$")] = "@py"
        """The VISA library: "@py" for PyVISA-py, "@ivi" for the vendor's, or the path of a vendor's library."""
        accept_identity: Annotated[str, Field(min_length=2)] | None = None
        """Also accept an instrument whose identity holds this text, such as the model number of a close sibling."""

    def __init__(self, role: str, options: Any, wiring: Wiring) -> None:
        self.role = role
        self.options = options
        self.link = wiring.link
        self.clock = wiring.clock
        self.operator = wiring.operator
        vars(self).update(wiring.parts)

    @classmethod
    def serving_as(cls, interface: type["Instrument"]) -> type["Instrument"]:
        """The class to use in a role that needs `interface`, for a driver whose name covers several kinds."""
        return cls

    def connect(self) -> str:
        """Open the link, and say what is there. A link that still works is kept: opening it resets some boards."""
        if self.link.is_open:
            with contextlib.suppress(LinkError):
                return self.identify()
        if self.linked:
            self.link.open()
        return self.identify()

    def disconnect(self) -> None:
        self.link.close()

    @property
    def connected(self) -> bool:
        return self.link.is_open or not self.linked

    @abstractmethod
    def identify(self) -> str:
        """Check that this is the expected instrument and learn its limits. Nothing may move or radiate."""

    @abstractmethod
    def make_safe(self) -> None:
        """Outputs off, motion stopped."""

    def cautions(self) -> list[str]:
        """Warnings for the run to keep, once the instrument is known and the plan has been checked. Sends nothing."""
        return []

    def put_back(self) -> None:  # noqa: B027
        """Restore what this session switched off, such as the instrument's own correction.

        It comes last, once the whole bench is safe, and so may never switch an output on or move anything.
        """

    def _is_vouched_for(self, identity: str) -> bool:
        """Whether the bench file accepts this identity, which the driver itself need not know."""
        accepted = self.options.accept_identity
        return accepted is not None and accepted.casefold() in identity.casefold()

    def _require_at_most(self, what: str, value: float, unit: str, option: str) -> None:
        """Hold `value` to the bench's limit of that name, if it sets one."""
        if (limit := getattr(self.options, option)) is not None:
            self._require(what, value, unit, (-math.inf, limit), f"the bench's {option}")

    def _require(self, what: str, value: float, unit: str, limits: tuple[float, float], whose: str) -> None:
        low, high = limits
        if not low <= value <= high:
            side, limit = ("below", low) if value < low else ("above", high)
            raise InputError(
                f"{what} {units.show(value, unit)} is {side} the limit of {units.show(limit, unit)} "
                f"that {whose} sets for the {self.role}"
            )
