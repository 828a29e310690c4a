"""What made some results."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Origin:
    """All that a correction needs in order to tell whether it concerns some results."""

    revisions: dict[str, int]
    procedure: str
    simulated: bool = False
    #: The plan's.
    parameters: dict[str, Any] = field(default_factory=dict)
    kind: str = ""
    columns: list[str] = field(default_factory=list)
    #: None if they were not kept.
    assumptions: list[str] | None = None
    #: The derivations that its rows have gone through since.
    derivations: list[str] = field(default_factory=list)
    #: Where this is the origin of one instrument's readings: what that instrument said it was.
    identity: str = ""
