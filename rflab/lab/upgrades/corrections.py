"""Every change, since the first release, to what a driver sends, a procedure does, or a run's results are.

A part's revision is 1, plus the number of corrections here that name it. So this list only grows, at its end:
to change what a part sends or computes, add a correction that names it.

Parts are called "driver KIND/NAME", "procedure NAME", "reduction NAME" (a procedure's results), "reader NAME"
and "derivation NAME". A * stands for any letters.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rflab.core.dataset import Dataset
    from rflab.lab.upgrades.origin import Origin


@dataclass(frozen=True)
class Correction:
    parts: tuple[str, ...]
    #: For the user: what was wrong, as a clause without a full stop.
    text: str
    #: Which of the runs that those parts made it concerns.
    applies: Callable[[Origin], bool] = lambda origin: True
    #: What may now come out differently: columns, the uncertainties of columns, and metrics. "*" is all.
    columns: tuple[str, ...] = ()
    uncertainties: tuple[str, ...] = ()
    metrics: tuple[str, ...] = ()
    #: Takes today's rows back to the earlier ones, where that can be done, so that a replay still checks them all.
    undo: Callable[[Dataset], Dataset] | None = None
    #: What else a user must know before reanalysing, as a sentence.
    advice: str = ""
    #: A derivation that puts the earlier rows right.
    mended_by: str = ""
    #: Whether a run that began before it cannot go on after it. The digest of the steps shows most such changes
    #: by itself, but not one in `more_steps`.
    bars_resuming: bool = False
    #: Whether it changes only what is sent once something has gone wrong, so that a smooth session still replays.
    only_after_faults: bool = False
    #: For a driver whose readings may have been wrong: when they were, as a clause without a full stop.
    doubt: str = ""

    @property
    def changes_rows(self) -> bool:
        return bool(self.columns or self.uncertainties or self.undo)


def _is_vertical(origin: Origin) -> bool:
    return origin.parameters.get("cut") == "vertical"


def _was_mirrored(origin: Origin) -> bool:
    """The simulator made the same slip as the analysis, so simulated patterns came out right."""
    return not origin.simulated and not _is_vertical(origin)


def _mirrored(data: Dataset) -> Dataset:
    from rflab.analysis.antennas.patterns.mirroring import mirrored

    return mirrored(data)


def _was_headed_phi(origin: Origin) -> bool:
    if origin.assumptions is None:
        return origin.kind == "pattern" and "azimuth" not in origin.columns
    return any(re.search(r"(?i)(?<![a-z])(phi|φ)(?![a-z]).* is the angle$", each) for each in origin.assumptions)


def _read_s21_alone(origin: Origin) -> bool:
    """Through the unit's own calibration, on firmware that has the enhanced response: DiSlord's from 1.2.32."""
    version = re.search(r"(\d+)\.(\d+)\.(\d+)[^,]*$", origin.identity)
    if version and tuple(map(int, version.groups())) < (1, 2, 32):
        return False
    is_raw = origin.procedure == "vna-calibration" or origin.parameters.get("calibration") is not None
    is_s11_alone = origin.procedure == "antenna-impedance" or origin.parameters.get("s_parameters") == ["S11"]
    return not is_raw and not is_s11_alone


def _had_a_driven_table(origin: Origin) -> bool:
    return any(part.startswith("driver turntable/") and not part.endswith("/manual") for part in origin.revisions)


_PATTERN_METRICS = ("beamwidth", "peak_angle", "peak_level", "front_to_back", "sidelobe_level")

CORRECTIONS = [
    Correction(
        ("procedure pattern",),
        "the hint for a vertical cut did not say that the antenna's top must lie to the left, as seen from behind",
        _is_vertical,
    ),
    Correction(
        ("reduction pattern",),
        "a horizontal pattern from a table that turns clockwise was mirrored, left for right, "
        "because the table's reading was taken for the azimuth",
        _was_mirrored,
        metrics=("peak_angle",),
        undo=_mirrored,
        advice="Add `--set sense=anticlockwise` if the table turned that way, "
        "and `--set stacking=above` if an elevation axis rode on it.",
        mended_by="mirror",
    ),
    Correction(
        ("reader pattern-table",),
        "a table whose angle is headed phi was mirrored, left for right, because phi grows anticlockwise",
        _was_headed_phi,
        columns=("angle",),
        metrics=("peak_angle",),
        mended_by="mirror",
    ),
    Correction(
        ("reduction pattern", "reader *"),
        "a pattern's metrics followed single samples, so noise narrowed the beam, a glitch could pass for a sidelobe, "
        "and coarse steps drew no warning",
        lambda origin: origin.kind == "pattern",
        metrics=(*_PATTERN_METRICS, "directivity", "cross_polar_level"),
    ),
    Correction(
        ("reduction pattern",),
        "a pattern's uncertainty left out the range's reflections, and did not say so",
        uncertainties=("level_db", "phase", "absolute_db"),
        metrics=(*_PATTERN_METRICS, "directivity", "cross_polar_level", "boresight_level"),
    ),
    Correction(
        ("reduction gain",),
        "the default range_ripple, which suits only a good chamber, drew no warning, "
        "though the ground can move a gain by several dB",
        lambda origin: origin.parameters.get("range_ripple") == 0.1,
    ),
    Correction(
        ("reduction antenna-impedance",),
        "the VSWR did not say that it is against 60 ohm, which is the default, and not 50",
        lambda origin: origin.parameters.get("reference_impedance") == 60,
    ),
    Correction(
        ("reduction core-loss",),
        "a loss's uncertainty did not say that it leaves out slow noise, such as thermal EMF, "
        "and the uncertainty of the flux density",
        advice="Only a new loss-calibration can measure the slow noise.",
    ),
    Correction(
        ("reduction bridge-loss",),
        "nothing warned that the winding's capacitance makes the permeability read high",
    ),
    Correction(
        ("reduction bridge-loss",),
        "with winding_resistance given, the noise of a broken winding could pass for a core",
        lambda origin: origin.parameters.get("winding_resistance") is not None,
        columns=("*",),
        metrics=("*",),
    ),
    Correction(
        ("reduction bridge-loss",),
        "the level's share of each uncertainty came from a slope that was up to a tenth too small",
        uncertainties=("*",),
        metrics=("flux_density", "loss", "permeability", "tan_delta"),
    ),
    Correction(
        ("reduction thermal-converter",),
        "the uncertainty left out slow noise, such as thermal EMF and a cycling room",
        uncertainties=("ac_dc_ratio",),
        metrics=("reversal_error", "ac_dc_difference", "emf", "half_current_emf", "exponent"),
    ),
    Correction(
        ("driver turntable/rotctld", "driver turntable/gs232", "driver turntable/grbl", "driver turntable/ets-2090"),
        "the turntable's driver disagreed with real controllers, so that a move could fail or go the wrong way",
    ),
    Correction(
        ("driver network analyser/nanovna", "driver network analyser/nanovna-v2"),
        "the NanoVNA's driver relied on settings that another program may have changed, and left its own behind",
    ),
    Correction(
        ("driver */keysight-*", "driver */keithley-*", "driver */rs-*", "driver */hp-*", "driver */rigol-ds1000z")
        + ("driver */copper-mountain",),
        "the SCPI driver relied on settings that another program may have changed, and left its own behind",
    ),
    Correction(
        ("procedure *",),
        "after a fault every link was opened anew, which could cost a table its zero, "
        "and a dead instrument could keep a source waiting to be switched off",
        only_after_faults=True,
    ),
    Correction(
        ("driver network analyser/nanovna",),
        "S21 was scanned without the S11 that the unit's enhanced response needs",
        _read_s21_alone,
        doubt="any S21 is wrong if the NanoVNA's own calibration was on, with ENHANCED RESPONSE chosen in its menu",
    ),
    Correction(
        ("driver generator/rs-smb",),
        "the generator's unit of power, its level sweep and its modulation were left as they were found",
        doubt="the generator's level was not the one recorded if another program had left it in volts or dBuV, "
        "sweeping its level, or modulated",
    ),
    Correction(
        ("driver turntable/*",),
        "a table that left its limits or moved away from its target was not stopped at once",
        _had_a_driven_table,
    ),
]
