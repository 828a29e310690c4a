"""What an exported file says of the run that it came from."""

from collections.abc import Sequence
from dataclasses import dataclass

from rflab.core.dataset import Metric


@dataclass(frozen=True)
class About:
    #: The user's own text, which may hold anything.
    device: str = ""
    procedure: str = ""
    simulated: bool = False
    uuid: str = ""
    started: str = ""
    metrics: Sequence[Metric] = ()
