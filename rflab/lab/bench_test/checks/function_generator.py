from rflab.core import units
from rflab.drivers.interfaces import FunctionGenerator
from rflab.drivers.interfaces.function_generator import Shape
from rflab.lab.bench_test.checks.base import Checks, check, within

_FREQUENCY = 100e3
#: Peak volts, for a driver that states no least amplitude.
_SMALL_AMPLITUDE = 0.01


class FunctionGeneratorChecks(Checks[FunctionGenerator]):
    def wave(self) -> tuple[float, float]:
        """The frequency and the amplitude."""
        generator = self.instrument
        amplitude = generator.min_amplitude or min(_SMALL_AMPLITUDE, generator.max_amplitude)
        return within(_FREQUENCY, generator.frequency_range), amplitude

    def announcement(self) -> str:
        frequency, amplitude = self.wave()
        self.instrument.check([frequency], amplitude)
        return (
            f"put out a sine and then a square wave of {units.show(frequency, 'Hz')}, "
            f"at {units.show(amplitude, 'V')} peak after any amplifier, each for a moment"
        )

    def switch_on_and_off(self, shape: Shape) -> None:
        self.instrument.set_wave(*self.wave(), shape)
        self.instrument.set_output(True)
        self.instrument.set_output(False)

    @check("refuses what is beyond the limits")
    def refuses(self) -> None:
        generator, (frequency, amplitude) = self.instrument, self.wave()
        self.require_refusals(
            {
                "highest frequency": (generator.frequency_range[1], lambda over: generator.check([over], amplitude)),
                "highest amplitude": (generator.max_amplitude, lambda over: generator.check([frequency], over)),
            }
        )

    @check("switches a sine wave on and off", acts=True)
    def gives_a_sine(self) -> None:
        self.switch_on_and_off("sine")

    @check("switches a square wave on and off", acts=True, needs=gives_a_sine)
    def gives_a_square(self) -> None:
        self.switch_on_and_off("square")
