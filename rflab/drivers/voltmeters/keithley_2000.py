from rflab.drivers.voltmeters.scpi_voltmeter import ScpiVoltmeter


class Keithley2000(ScpiVoltmeter):
    """Keithley 2000 multimeter, on GPIB or on RS-232 with its terminator set to LF."""

    name = "keithley-2000"
    identity = r"Keithley[^,]*,MODEL 2000"
    integration_times = (0.01, 0.1, 1, 10)
    plain_readings = (
        ":CONF:VOLT:DC",
        ":INIT:CONT OFF;:TRIG:SOUR IMM;COUN 1;:SAMP:COUN 1",
        ":VOLT:DC:RANG {full_scale};AVER:STAT OFF;:VOLT:DC:REF:STAT OFF",
        ":CALC:STAT OFF;:FORM:DATA ASC;ELEM READ",
    )
    switched_on = (":SYST:AZER:STAT",)
