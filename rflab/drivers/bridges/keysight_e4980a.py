from rflab.drivers.bridges.scpi_bridge import ScpiBridge


class KeysightE4980a(ScpiBridge):
    """Keysight E4980A precision LCR meter."""

    name = "keysight-e4980a"
    identity = r"(Keysight|Agilent)[^,]*,E4980A"
    frequency_range = (20.0, 2e6)
    quiet_level = 0.0
    correction_time = 40.0

    def nearest_frequency(self, frequency: float) -> float:
        return float(f"{frequency:.4g}")
