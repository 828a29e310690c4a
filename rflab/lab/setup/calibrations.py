"""The copies of calibrations that a run keeps in its setup, and the doubts about them."""

import base64
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from rflab.core.calibration import Calibration
from rflab.core.packing import pack, unpack
from rflab.core.run import Header


def to_setup(calibration: Calibration) -> dict[str, Any]:
    """A setup is JSON, and a calibration may hold arrays."""
    return asdict(calibration) | {"values": base64.b64encode(pack(calibration.values)).decode()}


def from_setup(setup: Mapping[str, Any]) -> dict[str, Calibration]:
    return {
        field: Calibration(**kept | {"values": unpack(base64.b64decode(kept["values"]))})
        for field, kept in setup.get("calibrations", {}).items()
    }


def doubts(header: Header, identities: Mapping[str, str]) -> list[str]:
    found = []
    for kept in header.setup.get("calibrations", {}).values():
        name = f"the {kept['procedure']} of run {kept['run']}"
        if kept["age"] > header.setup["bench"]["calibration_age"]:
            found.append(f"{name} is {kept['age'] / 86400:.3g} days old, past the bench's calibration_age; repeat it")
        for correction in kept.get("corrections", []):
            found.append(f"{name} was made before a correction ({correction}); repeat it")
        if changed := [role for role, then in kept["instruments"].items() if identities.get(role, then) != then]:
            found.append(f"{name} is from another bench: its {changed[0]} was '{kept['instruments'][changed[0]]}'")
    return found
