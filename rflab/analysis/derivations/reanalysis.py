from typing import Literal

from rflab.analysis.derivations import Derivation
from rflab.core.dataset import Result
from rflab.core.errors import InputError


class Reanalysis(Derivation):
    """Today's results from a run's readings, or from an import's original file."""

    name = "reanalysis"
    from_readings = True

    sense: Literal["clockwise", "anticlockwise"] | None = None
    """For a measured pattern: how the table truly turned, if its bench file did not say or was wrong."""
    stacking: Literal["below", "above"] | None = None
    """For a measured pattern: where the tilt truly was, likewise."""

    def restated(self, procedure: str) -> dict[str, str]:
        given = self.model_dump(exclude_none=True)
        if given and procedure != "pattern":
            raise InputError(
                f"{next(iter(given))} can be set only for a run of the procedure pattern; "
                "to reverse the sense of any other pattern, use `rflab derive mirror`"
            )
        return given

    def derive(self, *sources: Result) -> Result:
        return sources[0]
