"""Whether a run agrees with a model, or why that cannot be said."""

from dataclasses import dataclass

import numpy as np

from rflab.analysis.comparison.noise_floor import is_noise
from rflab.analysis.comparison.pairing import Pairing
from rflab.analysis.comparison.quantities import ROUNDING, Linear
from rflab.analysis.uncertainty.chi_square import Consistency, parts_of, would_show

#: How far a quite different model is from this one, in units whose zero is arbitrary.
_FAR_OFF = {"dB": (6.0, "6 dB"), "degC": (10.0, "10 K"), "deg": (90.0, "90 deg")}


@dataclass(frozen=True)
class Verdict:
    #: "agrees", "disagrees" or None.
    word: str | None
    #: Why the data do not allow a verdict. None also if there is merely nothing to judge by.
    withheld: str | None = None
    #: False if either side is nothing but noise.
    has_signal: bool = True


def verdict_of(
    pairing: Pairing, passes: bool | None, judged: Consistency | None, fitted: int, margin: float | None
) -> Verdict:
    """`passes` is the answer of the tolerance, the band or chi-square. This asks whether that answer means anything.

    `fitted` counts the fitted parameters. `margin` is the tolerance, if it is on a plain difference.
    """
    # That nothing is within 1 mV of nothing is a fair finding, if the noise is well below 1 mV.
    may_be_zero = passes and margin is not None and not pairing.is_relative
    if not may_be_zero and (silence := _silence(pairing)):
        return Verdict(None, silence, has_signal=False)
    if pairing.is_all_null:
        return Verdict(None, f"every point lies in a null, where the {pairing.quantity.scale} means nothing")
    if passes is None:
        return Verdict(None)
    if not passes:
        is_real = judged is not None and judged.significant
        blindness = None if is_real else _blindness(pairing, margin)
        return Verdict(None, blindness) if blindness else Verdict("disagrees")
    reasons = [_blindness(pairing, margin), *pairing.gaps, _nothing_to_test(pairing, fitted)]
    reason = next(filter(None, reasons), None)
    return Verdict(None, reason) if reason else Verdict("agrees")


def _silence(pairing: Pairing) -> str | None:
    """Says which side has no signal, if either."""
    rows = pairing.evidence.rows if pairing.evidence else pairing.rows
    advice = "has no signal above its noise; check the source, the cables and the connections"
    sides = (("the run", pairing.measured), ("the run that it is compared with", pairing.computed))
    if pairing.cuts_in_noise:
        lost = [each[rows] for each in pairing.cuts_in_noise]
        if np.any(lost, axis=0).all():
            return f"{sides[0 if lost[0].any() else 1][0]} {advice}"
        return None
    for index, (name, view) in enumerate(sides):
        side = view.linear
        if pairing.with_waves and (wave := pairing.kind.wave):
            # Noise has a magnitude above zero, but its complex values scatter about zero.
            side = Linear(pairing.with_waves[index][wave], pairing.with_waves[index].errors(wave))
        # A theory may well predict zero.
        is_measured = side is not None and (view is pairing.measured or side.errors)
        if side and is_measured and is_noise(Linear(side.values[rows], side.errors.take(rows))):
            return f"{name} {advice}"
    return None


def _blindness(pairing: Pairing, margin: float | None) -> str | None:
    """Says so if a quite different model would have passed the test of the uncertainties as well."""
    evidence, quantity, linear = pairing.evidence, pairing.quantity, pairing.computed.linear
    if not evidence or not len(evidence.judge.rows):
        return None
    if quantity.scale == "phase" or linear is None:
        size, words = next(far for unit, far in _FAR_OFF.items() if quantity.unit.startswith(unit))
        difference, rival = np.full(len(pairing.data), size), f"one that is {words} away"
    elif pairing.is_relative:
        difference = np.where(linear.values > 0.5, -0.5, 0.5)
        rival = "one whose field differs by half of the peak"
    else:
        difference, rival = linear.values, "one that gives twice as much"
        if np.iscomplexobj(difference) and quantity.scale == "ratio":
            difference = np.ones(len(difference), dtype=complex)
        elif margin is not None:
            difference = np.where(np.abs(difference) > 2 * margin, difference, min(2 * margin, 1e100))
    if would_show((difference * evidence.slope)[evidence.rows], evidence.judge):
        return None
    return (
        f"the uncertainty is so large that the measurement could not tell this model from {rival}; "
        "measure with more signal or more repeats"
    )


def _nothing_to_test(pairing: Pairing, fitted: int) -> str | None:
    """Says so if the errors would be zero whatever had been measured."""
    values = len(pairing.rows) * len(parts_of(pairing.measured.values))
    if fitted >= values:
        return f"a fit of {fitted} parameters to {values} values leaves nothing to test; fit fewer, or measure more"
    rows, references = pairing.rows, (pairing.measured.reference, pairing.computed.reference)
    if all(each is not None and np.array_equal(each[rows], rows) for each in references):
        return "the only points compared are those that both sides are scaled to; compare more angles"
    return None


def unweighed(pairing: Pairing) -> list[str]:
    """Says so if points differ that chi-square passes over, because their uncertainty is zero."""
    evidence = pairing.evidence
    # Where values are relative, those are the points that they count from, whose errors show in all the others.
    if not evidence or pairing.is_relative:
        return []
    rows = np.delete(evidence.rows, evidence.judge.rows)
    ours, theirs = pairing.measured.values, pairing.computed.values
    if count := int(np.sum(np.abs(ours - theirs)[rows] > 1e3 * ROUNDING * np.abs(ours).max())):
        return [f"{count} of the points differ but have no uncertainty to judge them by; give a tolerance"]
    return []
