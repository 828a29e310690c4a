from rflab.simulators.protocols.scpi_bridge import ScpiBridge


class KeysightE4980a(ScpiBridge):
    name = "keysight-e4980a"
    identity = "Keysight Technologies,E4980A,SIMULATED,A.02.10"
    correction_time = 40.0
    reading_times = {"SHOR": 0.006, "MED": 0.09, "LONG": 0.22}

    def changed(self, setting: str) -> None:
        self.frequency = float(f"{self.frequency:.4g}")
        super().changed(setting)
