from rflab.drivers.voltmeters.scpi_voltmeter import ScpiVoltmeter


class Keysight34461a(ScpiVoltmeter):
    """Keysight 34461A digital multimeter."""

    name = "keysight-34461a"
    identity = r"(Keysight|Agilent)[^,]*,344(6[015]|70)A"
    plain_readings = ("CONF:VOLT:DC {full_scale}", "TRIG:SOUR IMM", "SAMP:COUN 1", "VOLT:DC:NULL:STAT OFF")
    switched_on = ("VOLT:DC:ZERO:AUTO", "VOLT:DC:IMP:AUTO")
