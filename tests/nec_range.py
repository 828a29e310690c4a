"""nec2c as an antenna range. NEC's own GM cards turn the wires, so none of rflab's geometry enters.

NEC has x along boresight, y to the left and z up. A GM card turns right-handedly about x, then y, then z.
"""

import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from rflab.simulators.device import Device

#: At this frequency the wavelength is 1 m.
FREQUENCY = 299.8e6
YAGI = ["GW 1 11 0 -0.235 0 0 0.235 0 0.002", "GW 2 11 -0.2 -0.2475 0 -0.2 0.2475 0 0.002"]
YAGI += ["GW 3 11 0.2 -0.22 0 0.2 0.22 0 0.002"]
FED = ["EX 0 1 6 0 1 0"]
#: Every 5 degrees.
SPHERE = "RP 0 37 72 1000 0 0 5 5"


def turned(right=0.0, down=0.0):
    """First nose down, and then clockwise seen from above."""
    return [f"GM 0 0 0 {down:.4f} {-right:.4f} 0 0 0 0"]


def top_to_the_left():
    return ["GM 0 0 -90 0 0 0 0 0 0"]


def solved(wires, feeds, request):
    """What nec2c prints."""
    with tempfile.TemporaryDirectory() as folder:
        deck, output = Path(folder, "in.nec"), Path(folder, "out")
        cards = ["CM", "CE", *wires, "GE 0", *feeds, f"FR 0 1 0 0 {FREQUENCY / 1e6} 0", request, "EN"]
        deck.write_text("\n".join(cards) + "\n")
        subprocess.run(["nec2c", f"-i{deck}", f"-o{output}"], check=True, capture_output=True)
        return output.read_text()


def imported(lab, wires, request=SPHERE, feeds=FED):
    Path("solved.out").write_text(solved(wires, feeds, request))
    return lab.import_file("solved.out")


@cache
def _gain_down_range(wires, feeds):
    output = solved(wires, feeds, "RP 0 1 1 1000 90 0 0 0")
    return float(re.search(r"\n +90\.00 +0\.00 +\S+ +\S+ +(\S+)", output)[1])


class NecRange(Device):
    """The far antenna takes the whole field, whatever its polarisation. The keys say how the rig truly is."""

    name = "nec-range"

    class Options(Device.Options):
        wires: tuple[str, ...]
        feeds: tuple[str, ...] = tuple(FED)
        clockwise: bool = True
        tilt_above: bool = False

    on_its_side = False

    def handle(self, task):
        self.on_its_side = task == "mount vertical"
        return ""

    def scattering(self, frequencies):
        turn = turned(right=self.world.table.angle * (1 if self.options.clockwise else -1))
        tilt = self.world.tables["tilt"].angle if "tilt" in self.world.tables else 0.0
        stack = turned(down=-tilt) + turn if self.options.tilt_above else turn + turned(down=tilt)
        wires = (*self.options.wires, *top_to_the_left() * self.on_its_side, *stack)
        s = np.zeros((len(frequencies), 2, 2), dtype=complex)
        s[:, 1, 0] = 0.01 * 10 ** (_gain_down_range(wires, self.options.feeds) / 20)
        return s
