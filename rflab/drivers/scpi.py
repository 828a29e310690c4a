"""What all SCPI drivers share: identity, the error queue, read-back and binary blocks.

Users build on this class, and their recorded runs must replay. So what it sends in a healthy run may not change:
anything new goes in `scpi_driver.py`, which only rflab's own drivers use.
"""

import math
import re
from collections.abc import Container
from typing import ClassVar

import numpy as np

from rflab.core.arrays import Array
from rflab.core.errors import InstrumentError, TransientError
from rflab.drivers.interfaces import Instrument

#: A reply to SYST:ERR?.
ERROR = re.compile(r'([-+]?\d+)\s*,\s*"?(.*?)"?')
#: The standard errors for which the command itself is at fault, so that sending it again would not help.
REFUSALS = range(-299, -99)
_MAX_QUEUED_ERRORS = 40
#: Longer waits are spent on the clock, where a signal can end them, and not inside a query.
_LONGEST_BLOCKING_WAIT = 0.5


class ScpiInstrument(Instrument):
    """Put this first among a driver's bases. Each command is followed by a look at the error queue."""

    #: Matches "maker,model" in the reply to *IDN?, ignoring case.
    identity: ClassVar[str] = ""
    #: The maker's own error codes that sending the command again would not cure.
    _refusal_codes: ClassVar[Container[int]] = ()

    #: The maker and model of an instrument that is served only because the bench file accepts it.
    _vouched_model: str | None = None
    _was_asked_identity = False

    def identify(self) -> str:
        is_retry, self._was_asked_identity = self._was_asked_identity, True
        if self.link.is_serial or (is_retry and self.link.may_be_out_of_step):
            self._get_in_step()
        identity = self._require_served_identity(self.link.query("*IDN?"))
        self.send("*CLS")
        return identity

    def _require_served_identity(self, reply: str) -> str:
        """The reply to *IDN? without blanks, if it names an instrument that this driver may drive."""
        fields = [field.strip() for field in reply.split(",")]
        identity = ",".join(fields)
        if len(fields) < 4:
            raise self.link.garbled(identity)
        maker, model = fields[:2]
        if re.match(self.identity, f"{maker},{model}", re.IGNORECASE):
            self._vouched_model = None
        elif self._is_vouched_for(identity) or self._is_vouched_for(reply):
            self._vouched_model = f"{maker} {model}"
        else:
            raise InstrumentError(
                f"the {self.role} says it is {maker} {model}, which the driver '{self.name}' does not serve; "
                "check the address, or pick another driver from `rflab drivers`. "
                f'If it takes the same commands, give it the key accept_identity = "{model}"'
            )
        return identity

    def cautions(self) -> list[str]:
        if self._vouched_model is None:
            return super().cautions()
        return [
            *super().cautions(),
            f"the {self.role} is a {self._vouched_model}, which the driver '{self.name}' serves only because of "
            "accept_identity; check its limits, its accuracy and one known value",
        ]

    def _get_in_step(self) -> None:
        """No other query of ours has a reply that ends like this one's."""
        self.link.write("*OPC?;*OPC?")
        self.link.skip_to(r"\+?1;\+?1")

    def send(self, *commands: str) -> None:
        """Send commands that have no reply, and look at the error queue after each.

        Args:
            commands: Sent one by one.

        >>> bench.generator.send("FREQ 1E8", "OUTP OFF")
        """
        for command in commands:
            if not self.link.is_serial:
                self.link.write(command)
            # A serial line can lose a whole message and leave no error behind, so each must earn a reply.
            elif self.link.number(reply := self.link.query(f"*OPC?;{command}")) != 1:
                raise self.link.garbled(reply)
            self.check_errors(command)

    def ask(self, query: str, wait: float = 0.0) -> str:
        """The reply to a query, as text.

        Args:
            query: The text to send.
            wait: Seconds that the instrument needs, on top of the timeout.

        >>> bench.generator.ask("OUTP?")
        '0'
        """
        reply = self.link.query(query, wait)
        self.check_errors(query)
        return reply

    def ask_number(self, query: str, wait: float = 0.0) -> float:
        """The reply to a query, as one finite number.

        Args:
            query: The text to send.
            wait: Seconds that the instrument needs, on top of the timeout.

        >>> bench.generator.ask_number("*OPC?")
        1.0
        """
        return self.link.number(self.ask(query, wait))

    def ask_numbers(self, query: str, wait: float = 0.0) -> list[float]:
        """The reply to a query, as numbers that commas part.

        Args:
            query: The text to send.
            wait: Seconds that the instrument needs, on top of the timeout.

        >>> bench.source.supply(0.01, voltage_limit=5)
        >>> volts, amperes = bench.source.ask_numbers(":READ?")
        """
        return [self.link.number(field) for field in self.ask(query, wait).split(",")]

    def ask_block(self, query: str, dtype: str, wait: float = 0.0) -> Array:
        """A definite-length block. It is read by its length, because the payload may hold a newline.

        Args:
            query: The text to send.
            dtype: Of its values, as NumPy writes it, such as "<f8".
            wait: Seconds that the instrument needs, on top of the timeout.

        >>> bench.analyser.configure([100e6, 200e6], power=-20)
        >>> _ = bench.analyser.sweep()
        >>> bench.analyser.ask_block("CALC1:DATA? SDATA", "<c16").shape
        (2,)
        """
        self.link.write(query)
        head = self.link.read_bytes(2, wait)
        if not re.fullmatch(rb"#[1-9]", head):
            raise self.link.garbled(head)
        digits = self.link.read_bytes(int(head[1:]))
        if not digits.isdigit() or int(digits) % np.dtype(dtype).itemsize:
            raise self.link.garbled(head + digits)
        # A second for each 100 kB leaves room for GPIB.
        payload = self.link.read_bytes(int(digits), int(digits) / 1e5)
        # Not stripped: noise in the payload pushes its last bytes out here, and they may look like blanks.
        if (tail := self.link.read_until(b"\n")) not in (b"\n", b"\r\n"):
            raise self.link.garbled(tail)
        self.check_errors(query)
        return np.frombuffer(payload, dtype)

    def set_number(self, header: str, value: float, within: float = 0.0, channels: str = "") -> float:
        """Set and read back, since some instruments clip without a word. Returns what the instrument took.

        Args:
            header: The command, without its value.
            value: In the instrument's unit for it.
            within: How far it may round the value, in that unit.
            channels: A list such as "(@2)", for an instrument that takes one.

        >>> bench.generator.set_number("FREQ", 100e6, within=0.001)
        100000000.0
        """
        taken = self.link.number(self._set(header, f"{value:.15g}", channels))
        if not math.isclose(taken, value, rel_tol=1e-9, abs_tol=within):
            raise InstrumentError(f"the {self.role} took {header} {value:.12g} as {taken:.12g}; check its limits")
        return taken

    def set_switch(self, header: str, on: bool, channels: str = "") -> None:
        """Set a switch, and read it back.

        Args:
            header: The command, without ON or OFF.
            on: Which of them.
            channels: A list such as "(@2)", for an instrument that takes one.

        >>> bench.generator.set_switch("OUTP", False)
        """
        reply = self._set(header, "ON" if on else "OFF", channels)
        if reply.lstrip("+") not in ("0", "1", "OFF", "ON"):
            raise self.link.garbled(reply)
        if (reply.lstrip("+") in ("1", "ON")) != on:
            raise TransientError(f"the {self.role} did not switch {header} {'on' if on else 'off'}")

    def _set(self, header: str, value: str, channels: str) -> str:
        """`channels` is a list such as "(@2)", for an instrument that takes one."""
        self.send(f"{header} {value},{channels}".rstrip(","))
        return self.ask(f"{header}? {channels}".rstrip())

    def wait_until_done(self, expected: float = 0.0) -> None:
        """Wait until the instrument has finished what it was told to do.

        Args:
            expected: The seconds that it should take.

        >>> bench.generator.wait_until_done(expected=0.1)
        """
        if expected > _LONGEST_BLOCKING_WAIT:
            self.clock.sleep(expected)
        if self.link.number(reply := self.link.query("*OPC?", 2 * expected)) != 1:
            raise self.link.garbled(reply)

    def check_errors(self, command: str) -> None:
        if errors := self._empty_error_queue():
            raise self._error_for_queue(errors, command)

    def _empty_error_queue(self) -> list[tuple[int, str]]:
        errors = []
        for _ in range(_MAX_QUEUED_ERRORS):
            match = ERROR.fullmatch(reply := self.link.query("SYST:ERR?"))
            if not match:
                raise self.link.garbled(reply)
            if int(match[1]) == 0:
                break
            errors.append((int(match[1]), match[2]))
        return errors

    def _error_for_queue(self, errors: list[tuple[int, str]], command: str) -> InstrumentError:
        """The first error is the cause, and the others may only follow from it."""
        code, text = errors[0]
        kind = InstrumentError if code in REFUSALS or code in self._refusal_codes else TransientError
        return kind(f"the {self.role} reports error {code}, {text}, after '{command}'")
