from rflab.drivers.bridges.scpi_bridge import ScpiBridge

#: Where the E4980AL ends with the least of its options.
_LOWEST_TOP = 300e3


class KeysightE4980a(ScpiBridge):
    """Keysight E4980A or E4980AL precision LCR meter."""

    name = "keysight-e4980a"
    identity = r"(Keysight|Agilent)[^,]*,E4980A"
    frequency_range = (20.0, 2e6)
    quiet_level = 0.0
    correction_time = 40.0
    spots = 201

    def identify(self) -> str:
        identity = super().identify()
        if self.model != "E4980A":
            top = self.ask_if_known("FREQ? MAX")
            self.frequency_range = (20.0, self.link.number(top) if top else _LOWEST_TOP)
        return identity

    def nearest_frequency(self, frequency: float) -> float:
        return float(f"{frequency:.4g}")
