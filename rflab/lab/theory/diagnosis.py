"""A diagnosis, as users see it."""

from dataclasses import asdict
from typing import Any

from rflab.analysis.antennas.models.array import AntennaArray
from rflab.analysis.comparison.compare import Outcome, outside_band
from rflab.analysis.comparison.diagnosis.ranking import Explanation, Findings
from rflab.analysis.comparison.diagnosis.slips import diagnose_general
from rflab.core import units
from rflab.lab.public import Facade
from rflab.reports.verdict_words import error_size


class Diagnosis(Facade[Findings]):
    def __init__(self, outcome: Outcome) -> None:
        pairing, self._outcome = outcome.pairing, outcome
        found = pairing.kind.diagnose(outcome)
        if found is None:
            within_band = "band_low" in outcome.residuals and not outside_band(outcome.residuals).any()
            found = diagnose_general(pairing, outcome.model, within_band)
        super().__init__(found)
        #: "nothing-to-explain", "found", "tie" or "none-fits".
        self.status = found.status
        #: Best first, as in the JSON. Those that are `likely` are the answer; the rest are runners-up.
        self.explanations = [self._entry(each, i < found.named) for i, each in enumerate(found.ranked)]

    def to_dict(self) -> dict[str, Any]:
        found = self._inner
        return {
            "status": self.status,
            "summary": self._summary(),
            "quantity": found.basis,
            "unit": found.unit,
            "rms_error": found.sound.rms_error,
            "explanations": self.explanations,
            "echo": _parameters(found.echo) if found.echo else None,
            "notes": found.notes,
        }

    def __str__(self) -> str:
        found = self._inner
        lines = [
            f"Diagnosis: {self._summary()}",
            f"  {found.basis}: rms error {self._show(found.sound.rms_error)} with no fault",
        ]
        for i, each in enumerate(found.ranked):
            values = [f"{name} = {units.show_uncertain(p.value, p.u, p.unit)}" for name, p in each.parameters.items()]
            what = f"{', '.join([each.cause.description, *values])}; leaves {self._show(each.rms_error)}"
            if i < found.named:
                is_rival = i > 0 and each.finding == found.ranked[i - 1].finding
                lines += [
                    f"  {i + 1}. {'or ' if is_rival else 'and ' if i else ''}{what}",
                    f"     check {each.cause.check}",
                ]
            else:
                lines.append(f"  {'less likely' if found.named else 'not enough'}: {what}")
        return "\n".join(lines + [f"  note: {note}" for note in found.notes])

    def __repr__(self) -> str:
        return f"<Diagnosis: {self._summary()}>"

    def _summary(self) -> str:
        found = self._inner
        if self.status == "nothing-to-explain":
            return f"nothing to explain; the errors are no more than {self._ordinary_errors()}"
        if self.status == "none-fits":
            return "none of the causes tried fits; suspect the model itself, or several faults at once"
        answers = []
        for first, *rivals in found.answers():
            answers.append(f"{1 + len(rivals)} causes cannot be told apart" if rivals else first.cause.description)
        left = "" if found.ranked[0].complete else "; more than noise is left, so something else differs too"
        return ", and ".join(answers) + left

    def _ordinary_errors(self) -> str:
        outcome, found = self._outcome, self._inner
        kinds = ["noise"]
        if isinstance(outcome.model, AntennaArray):
            kinds.append("ordinary feed errors")
        if found.echo or not found.sound.complete:
            kinds.append(outcome.pairing.kind.ordinary_errors)
        listed = " and ".join(filter(None, [", ".join(kinds[:-1]), kinds[-1]]))
        return listed + (", which the verdict is too strict to allow" if outcome.verdict == "disagrees" else "")

    def _entry(self, explanation: Explanation, likely: bool) -> dict[str, Any]:
        cause = explanation.cause
        return {
            "cause": cause.name,
            "elements": list(cause.elements),
            "description": cause.description,
            "likely": likely,
            "finding": explanation.finding,
            "parameters": _parameters(explanation),
            "rms_error": explanation.rms_error,
            "complete": explanation.complete,
            "score": self._inner.sound.score - explanation.score,
            "check": cause.check,
        }

    def _show(self, error: float) -> str:
        return error_size(error, self._inner.unit)


def _parameters(explanation: Explanation) -> dict[str, dict[str, Any]]:
    return {name: asdict(fitted) for name, fitted in explanation.parameters.items()}
