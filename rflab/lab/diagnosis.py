"""A diagnosis, as users see it."""

from dataclasses import asdict
from typing import Any

from rflab.analysis.compare import Outcome
from rflab.analysis.diagnosis.general import diagnose_general
from rflab.analysis.diagnosis.patterns import diagnose_pattern
from rflab.analysis.diagnosis.ranking import Explanation
from rflab.analysis.models.array import AntennaArray
from rflab.core import units


class Diagnosis:
    def __init__(self, outcome: Outcome) -> None:
        pairing, self._outcome = outcome.pairing, outcome
        if pairing.data.kind == "pattern":
            self._findings = found = diagnose_pattern(pairing.data, outcome.model, outcome.quantity)
        else:
            self._findings = found = diagnose_general(pairing, outcome.model)
        #: "nothing-to-explain", "found", "tie" or "none-fits".
        self.status = found.status
        #: Best first, as in the JSON. Those that are `likely` are the answer; the rest are runners-up.
        self.explanations = [self._entry(each, i < found.named) for i, each in enumerate(found.ranked)]

    def to_dict(self) -> dict[str, Any]:
        found = self._findings
        return {
            "status": self.status,
            "summary": self._summary(),
            "quantity": found.basis,
            "unit": found.unit,
            "rms_error": found.sound.rms_error,
            "explanations": self.explanations,
            "notes": found.notes,
        }

    def __str__(self) -> str:
        found = self._findings
        lines = [
            f"Diagnosis: {self._summary()}",
            f"  {found.basis}: rms error {self._show(found.sound.rms_error)} with no fault",
        ]
        for i, each in enumerate(found.ranked):
            values = [f"{name} = {units.show_uncertain(p.value, p.u, p.unit)}" for name, p in each.parameters.items()]
            what = f"{', '.join([each.cause.description, *values])}; leaves {self._show(each.rms_error)}"
            if i < found.named:
                lines += [f"  {i + 1}. {what}", f"     check {each.cause.check}"]
            else:
                lines.append(f"  {'less likely' if found.named else 'not enough'}: {what}")
        return "\n".join(lines + [f"  note: {note}" for note in found.notes])

    def __repr__(self) -> str:
        return f"<Diagnosis: {self._summary()}>"

    def _summary(self) -> str:
        found = self._findings
        if self.status == "nothing-to-explain":
            feeds = " and ordinary feed errors" if isinstance(self._outcome.model, AntennaArray) else ""
            strict = ", which the verdict is too strict to allow" if self._outcome.verdict == "disagrees" else ""
            return f"nothing to explain; the errors are no more than noise{feeds}{strict}"
        if self.status == "none-fits":
            return "none of the causes tried fits; suspect the model itself, or several faults at once"
        best = found.ranked[0]
        answer = best.cause.description if found.named == 1 else f"{found.named} causes cannot be told apart"
        return answer + ("" if best.complete else "; more than noise is left, so something else differs too")

    def _entry(self, explanation: Explanation, likely: bool) -> dict[str, Any]:
        cause = explanation.cause
        return {
            "cause": cause.name,
            "elements": list(cause.elements),
            "description": cause.description,
            "likely": likely,
            "parameters": {name: asdict(fitted) for name, fitted in explanation.parameters.items()},
            "rms_error": explanation.rms_error,
            "complete": explanation.complete,
            "score": self._findings.sound.score - explanation.score,
            "check": cause.check,
        }

    def _show(self, error: float) -> str:
        unit = self._findings.unit
        return f"{error:.3g}" if unit in ("", "ln") else units.show(error, unit, 3)
