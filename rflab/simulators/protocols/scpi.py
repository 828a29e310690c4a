"""A strict SCPI instrument, declared like its manual's command table."""

import inspect
from collections import defaultdict, deque
from collections.abc import Callable
from functools import lru_cache
from typing import Any, ClassVar, Generic, TypeVar

from rflab.simulators.instrument import Simulator
from rflab.simulators.protocols import scpi_syntax as syntax
from rflab.simulators.protocols.scpi_syntax import Refused

T = TypeVar("T")
Handler = Callable[..., Any]
_QUEUE_LENGTH = 20
_POWER_ON = 1 << 7
#: Ctrl-C, which stands for a device clear on RS-232.
DEVICE_CLEAR = b"\x03"


def command(*headers: str) -> Callable[[Handler], Handler]:
    """Makes a method answer these headers. It gets the arguments as text, and a query's returns the reply."""

    def mark(method: Handler) -> Handler:
        method.headers = headers  # type: ignore[attr-defined]
        return method

    return mark


class Setting(Generic[T]):
    """An attribute that its headers set and query, and that a reset restores."""

    def __init__(self, headers: str, default: T) -> None:
        self.headers, self.default = headers.split(), default

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instrument: "ScpiSimulator", owner: type) -> T:
        value: T = instrument.settings.get(self.name, self.default)
        return value

    def __set__(self, instrument: "ScpiSimulator", value: T) -> None:
        instrument.settings[self.name] = value

    def write(self, instrument: "ScpiSimulator", text: str) -> None:
        self.__set__(instrument, self.parse(text))
        instrument.changed(self.name)

    def query(self, instrument: "ScpiSimulator", limit: str = "") -> str:
        if limit:
            syntax.choice(limit, "MINimum", "MAXimum")
        return self.render(self.parse(limit) if limit else self.__get__(instrument, type(instrument)))

    def parse(self, text: str) -> T:
        raise NotImplementedError

    def render(self, value: T) -> str:
        return str(value)


class Real(Setting[float]):
    def __init__(self, headers: str, default: float, low: float, high: float) -> None:
        super().__init__(headers, default)
        self.low, self.high = low, high

    def parse(self, text: str) -> float:
        return syntax.number(text, self.low, self.high)

    def render(self, value: float) -> str:
        return f"{value:+.11E}"


class Whole(Setting[int]):
    def __init__(self, headers: str, default: int, low: int, high: int) -> None:
        super().__init__(headers, default)
        self.low, self.high = low, high

    def parse(self, text: str) -> int:
        return round(syntax.number(text, self.low, self.high))

    def render(self, value: int) -> str:
        return f"{value:+d}"


class Switch(Setting[bool]):
    def parse(self, text: str) -> bool:
        return syntax.switch(text)

    def render(self, value: bool) -> str:
        return str(int(value))


class Choice(Setting[str]):
    """Holds the short form. The first choice is the default."""

    def __init__(self, headers: str, *choices: str) -> None:
        super().__init__(headers, syntax.choice(choices[0], *choices))
        self.choices = choices

    def parse(self, text: str) -> str:
        return syntax.choice(text, *self.choices)


class Numbered(Setting[dict[int, T]]):
    """One setting for each channel or port, which the last number in the header names. Index it by that number."""

    def __init__(self, each: Setting[T]) -> None:
        super().__init__(" ".join(each.headers), {})
        self.each = each

    def __get__(self, instrument: "ScpiSimulator", owner: type) -> dict[int, T]:
        values: dict[int, T] = instrument.settings.setdefault(self.name, defaultdict(lambda: self.each.default))
        return values

    def write(self, instrument: "ScpiSimulator", text: str) -> None:
        self.__get__(instrument, type(instrument))[instrument.suffixes[-1]] = self.each.parse(text)
        instrument.changed(self.name)

    def query(self, instrument: "ScpiSimulator", limit: str = "") -> str:
        return self.each.render(self.__get__(instrument, type(instrument))[instrument.suffixes[-1]])


class ScpiSimulator(Simulator):
    #: The reply to *IDN?.
    identity: ClassVar[str]
    #: What another program sent, for `leave_used`.
    left_over: ClassVar[tuple[str, ...]] = ()
    #: When the operation under way ends.
    busy_until = 0.0
    #: The numbers in the header being handled, such as the 2 of "CALC2".
    suffixes: tuple[int, ...] = ()

    def power_on(self) -> None:
        self.errors: deque[str] = deque(maxlen=_QUEUE_LENGTH)
        self.just_woken = True
        #: Whether it waits for something that will never come, and so is deaf until a device clear.
        self.stuck = False
        self.reset()

    def leave_used(self) -> None:
        for message in self.left_over:
            self.respond(message.encode())
            if self.errors:
                raise RuntimeError(f"the simulator {self.name} refuses its own '{message}': {self.errors[0]}")
        self.errors += [str(Refused(-113)), str(Refused(-222))]
        self.unread = b"+1.00000000E+00\n"

    @command("*RST")
    def reset(self) -> None:
        self.settings: dict[str, Any] = {}
        self.changed("")

    def suffer_error(self) -> bool:
        self.errors.append('-310,"System error"')
        return True

    def changed(self, setting: str) -> None:
        """Called after a setting was written, and with "" after a reset."""

    def respond(self, message: bytes) -> bytes:
        if self.serial and DEVICE_CLEAR in message:
            message = message.rpartition(DEVICE_CLEAR)[2]
            self.stuck, self.unread = False, b""
        if self.stuck:
            return b""
        replies, path = [], ""
        for unit in syntax.split(message.decode("latin-1").strip(), ";"):
            header, _, arguments = unit.partition(" ")
            header = header.upper()
            if not header.startswith("*"):
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
            try:
                reply = self._execute(header, syntax.split(arguments, ","))
            except Refused as refusal:
                self.errors.append(str(refusal))
                break
            if self.stuck:
                return b""
            if reply is not None:
                replies.append(reply if isinstance(reply, bytes) else str(reply).encode())
        return b";".join(replies) + b"\n" if replies else b""

    def _execute(self, header: str, arguments: list[str]) -> Any:
        handler, self.suffixes, fewest, most = _look_up(type(self), header)
        if not fewest <= len(arguments) <= most:
            raise Refused(-109 if len(arguments) < fewest else -108)
        return handler(self, *arguments)

    @command("*IDN?")
    def identify(self) -> str:
        # Each seed is another unit, with its own errors and so its own serial number.
        return self.identity.replace("SIMULATED", f"SIMULATED-{self.world.seed}")

    @command("*CLS")
    def clear_status(self) -> None:
        self.errors.clear()
        self.just_woken = False

    @command("*ESR?")
    def events(self) -> int:
        woken, self.just_woken = self.just_woken, False
        return woken * _POWER_ON

    @command("*ESE?")
    def enabled_events(self) -> int:
        return 0

    @command("*WAI")
    def finish(self) -> None:
        if self.busy_until > self.world.clock.now():
            self.world.wait_until(self.busy_until)

    @command("*OPC?")
    def operation_complete(self) -> str:
        self.finish()
        return "1"

    @command("SYSTem:ERRor[:NEXT]?")
    def next_error(self) -> str:
        return self.errors.popleft() if self.errors else '+0,"No error"'


@lru_cache(maxsize=4096)
def _look_up(kind: type, header: str) -> tuple[Handler, tuple[int, ...], int, int]:
    """The handler, the header's numbers, and the fewest and most arguments."""
    for pattern, handler in _handlers(kind):
        if match := syntax.compile_header(pattern).fullmatch(header):
            parameters = list(inspect.signature(handler).parameters.values())[1:]
            fewest = sum(p.default is p.empty and p.kind != p.VAR_POSITIONAL for p in parameters)
            most = 99 if any(p.kind == p.VAR_POSITIONAL for p in parameters) else len(parameters)
            return handler, tuple(int(digits or 1) for digits in match.groups()), fewest, most
    raise Refused(-113)


def _handlers(kind: type) -> list[tuple[str, Handler]]:
    """A subclass's come first, and an overriding method keeps the headers of the one that it replaces."""
    found: list[tuple[str, Handler]] = []
    for owner in kind.__mro__:
        for name, member in vars(owner).items():
            current = inspect.getattr_static(kind, name)
            for header in getattr(member, "headers", ()):
                if isinstance(current, Setting):
                    found += [(header, current.write), (header + "?", current.query)]
                else:
                    found.append((header, current))
    return found
