from rflab.drivers.scpi_settings import Need
from rflab.drivers.voltmeters.scpi_voltmeter import ScpiVoltmeter


class Keithley2000(ScpiVoltmeter):
    """Keithley 2000, 2010, 2015 or 2016 multimeter, on GPIB or on RS-232 with its terminator set to LF."""

    name = "keithley-2000"
    identity = r"Keithley[^,]*,MODEL 20(00|10|15|16)"
    integration_times = (0.01, 0.1, 1, 10)
    # After :INIT:CONT ON it never answers *OPC?, until *CLS.
    serial_greeting = ("*CLS",)
    serial_advice = "check that its RS-232 is on, at this baud rate, with LF as its terminator"
    single_readings = (
        # First, so that it is put back last.
        Need(":INIT:CONT", "OFF"),
        *ScpiVoltmeter.single_readings,
        Need(":FORM:DATA", "ASC"),
        Need(":FORM:ELEM", "READ"),
        # It can give decibels, as bare numbers.
        Need(":UNIT:VOLT:DC", "V", optional=True),
    )
    plain_readings = (
        ":CONF:VOLT:DC",
        ":VOLT:DC:RANG {full_scale};AVER:STAT OFF;:VOLT:DC:REF:STAT OFF",
        ":CALC:STAT OFF",
    )
    switched_on = (":SYST:AZER:STAT",)
