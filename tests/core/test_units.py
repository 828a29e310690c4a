import pytest

from rflab.core import units


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("200 MHz", "Hz", 200e6),
        ("2.45GHz", "Hz", 2.45e9),
        ("144 mhz", "Hz", 144e6),
        ("46.4 cm", "m", 0.464),
        ("1 m", "m", 1),
        ("3 mm", "m", 0.003),
        ("5 min", "s", 300),
        ("−10 dBm", "dBm", -10),
        ("100 mW", "dBm", 20),
        ("30°", "deg", 30),
        ("25 mT", "T", 0.025),
        ("100 gauss", "T", 0.01),
        ("51 kΩ", "ohm", 51e3),
        ("3.6 µH", "H", 3.6e-6),
        ("2.814 mm²", "m^2", 2.814e-6),
        ("40 kW/m3", "W/m^3", 40e3),
        ("40 mW/cm3", "W/m^3", 40e3),
        ("5 %", "", 0.05),
        (7, "Hz", 7),
    ],
)
def test_reads_a_quantity_exactly(text, unit, value):
    assert units.parse(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit"),
    [("5 cm", "deg"), ("10 dB", "dBm"), ("200 M", "Hz"), ("1,5 m", "m"), ("nan", "m"), ("1e999", "m"), (True, "m")],
)
def test_refuses_what_it_would_have_to_guess(text, unit):
    with pytest.raises(ValueError):
        units.parse(text, unit)


def test_rounds_a_value_to_its_uncertainty():
    assert units.show_uncertain(0.0123456, 0.0000231, "W") == "12.346 +/- 0.023 mW"
    assert units.show_uncertain(61.4321, 0.12, "deg") == "61.43 +/- 0.12 deg"


@pytest.mark.parametrize(
    ("value", "unit", "digits", "text"),
    [
        (200e6, "Hz", 6, "200 MHz"),
        (-0.0123456789, "V", 6, "-12.3457 mV"),
        (999_999.6, "Hz", 6, "1 MHz"),
        (123e-6, "s", 2, "120 us"),
        (50, "ohm", 6, "50 ohm"),
        (-0.0, "A", 6, "0 A"),
        (2e-18, "F", 6, "2 aF"),
        (2.5e-20, "W", 6, "25e-21 W"),
        (1.5e15, "Hz", 6, "1.5e15 Hz"),
        (3600.0, "s", 6, "3600 s"),
        (float("nan"), "V", 6, "nan V"),
    ],
)
def test_shows_a_value_with_its_prefix(value, unit, digits, text):
    assert units.show(value, unit, digits) == text
