from rflab.analysis.antennas.patterns.mirroring import has_only_vertical_cuts, mirrored
from rflab.analysis.derivations import Derivation
from rflab.analysis.kinds import require_kind
from rflab.analysis.kinds.metrics import metrics_of
from rflab.core.dataset import Result


class Mirror(Derivation):
    """A pattern with its sense reversed: left for right, or in a lone vertical cut up for down."""

    name = "mirror"

    def derive(self, *sources: Result) -> Result:
        (source,) = sources
        require_kind(source.data, "pattern", "only a pattern can be mirrored, and this run is a {kind}")
        data = mirrored(source.data)
        metrics = metrics_of(data)
        # What does not follow from the rows alone, such as the drift or a file's gain, is the same in a mirror.
        recomputed = {metric.name for metric in metrics}
        metrics += [metric for metric in source.metrics if metric.name not in recomputed]
        exchanged = "up and down" if has_only_vertical_cuts(data) else "left and right"
        assumptions = [f"before mirroring, {each}" for each in source.assumptions]
        return Result(data, metrics, source.warnings, [*assumptions, f"{exchanged} are exchanged"])
