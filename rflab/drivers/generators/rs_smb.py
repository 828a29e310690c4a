from rflab.core import units
from rflab.core.errors import InstrumentError
from rflab.drivers.generators.scpi_generator import ScpiGenerator
from rflab.drivers.scpi_settings import Need


class RsSmb(ScpiGenerator):
    """Rohde & Schwarz SMB100A signal generator, and the SMA and SMC that share its commands."""

    name = "rs-smb"
    identity = r"Rohde ?[&-] ?Schwarz,SM[ABC]"
    # From the SMB100A's operating manual, chapter 6.13.
    plain_carrier = (
        Need("FREQ:MODE", "CW", put_back=False),
        Need("FREQ:OFFS", "0"),
        Need("FREQ:MULT", "1", optional=True),
        Need("POW:MODE", "CW", put_back=False),
        # The level control by a power sensor, and the user's table of level corrections.
        Need("POW:SPC:STAT", "OFF", put_back=False, optional=True),
        Need("CORR:STAT", "OFF", put_back=False, optional=True),
        Need("MOD:STAT", "OFF", put_back=False),
    )

    def identify(self) -> str:
        identity = super().identify()
        # The limits count whatever offset was left on the instrument. They count a multiplier too, but asking a
        # model that lacks one could cost a timeout, and the output cannot be switched off until this has returned.
        offset = self.ask_number("FREQ:OFFS?")
        self.frequency_range = (self.ask_number("FREQ? MIN") - offset, self.ask_number("FREQ? MAX") - offset)
        return identity

    def set_power(self, power: float) -> None:
        super().set_power(power)
        self._require_within_own_limit(power)

    def power(self) -> float:
        power = super().power()
        self._require_within_own_limit(power)
        return power

    def _require_within_own_limit(self, power: float) -> None:
        """The limit holds the output down and does not show in POW?. It may guard something, so it is left alone."""
        limit = self.ask_number("POW:LIM?")
        if power > limit + 0.005:
            raise InstrumentError(
                f"the {self.role}'s own level limit of {units.show(limit, 'dBm')} would hold back "
                f"{units.show(power, 'dBm')}; lower the power, or raise the limit in its Level menu"
            )
