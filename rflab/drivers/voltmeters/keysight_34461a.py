from rflab.drivers.scpi_settings import Need
from rflab.drivers.voltmeters.scpi_voltmeter import ScpiVoltmeter


class Keysight34461a(ScpiVoltmeter):
    """Keysight 34460A, 34461A, 34465A, 34470A, 34410A or 34411A digital multimeter."""

    name = "keysight-34461a"
    identity = r"(Keysight|Agilent)[^,]*,344(1[01]|6[015]|70)A"
    single_readings = (*ScpiVoltmeter.single_readings, Need("FORM:DATA", "ASC", optional=True))
    plain_readings = ("CONF:VOLT:DC {full_scale}", "VOLT:DC:NULL:STAT OFF")
    switched_on = ("VOLT:DC:ZERO:AUTO", "VOLT:DC:IMP:AUTO")
