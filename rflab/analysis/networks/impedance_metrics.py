"""A few figures of an impedance sweep."""

import numpy as np

from rflab.core.dataset import Dataset, Metric


def impedance_metrics(data: Dataset) -> list[Metric]:
    """The series circuit at the lowest frequency, the best Q, and the first frequency where the phase passes zero."""
    data = data.take(np.argsort(data["frequency"], kind="stable"))
    places = [(name, name, 0) for name in ("resistance", "inductance", "capacitance")]
    places.append(("max_q", "q", int(np.argmax(np.nan_to_num(data["q"])))))
    metrics = [
        Metric(name, float(data[column][row]), None, data.units[column], {"frequency": float(data["frequency"][row])})
        for name, column, row in places
        if np.isfinite(data[column][row])
    ]
    phase, frequency = data["phase"], data["frequency"]
    # Noise takes a resistor's phase through zero too, so it must have been well away on both sides.
    clear = np.flatnonzero(np.abs(phase) > 10)
    for turn in np.flatnonzero(np.diff(np.sign(phase[clear])))[:1]:
        row = clear[turn] + int(np.argmax(phase[clear[turn] :] * phase[clear[turn]] <= 0)) - 1
        share = phase[row] / (phase[row] - phase[row + 1])
        metrics.append(Metric("resonance", float(frequency[row] + share * np.diff(frequency)[row]), None, "Hz"))
    return metrics
