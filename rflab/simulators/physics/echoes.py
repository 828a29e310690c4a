"""A range's reflections. Each reaches the table as a plane wave: weaker, later, and from another direction."""

import math
from typing import Annotated, NamedTuple

from pydantic import Field

from rflab.core.arrays import SPEED_OF_LIGHT, Array, from_db
from rflab.core.settings import Decibels, Degrees, Metres, Number, Seconds, Settings
from rflab.simulators.physics import room


class Echo(NamedTuple):
    #: This and the delay are against the direct path.
    amplitude: float
    delay: float
    #: Turns the direct wave, with its polarisation, into this one.
    bend: Array


class Wall(Settings):
    """A wall, a ceiling, or anything else that scatters from afar."""

    level: Decibels
    """Against the direct path."""
    delay: Seconds
    """After the direct path."""
    angle: Degrees
    """The table's reading at which the antenna faces it."""
    elevation: Annotated[Degrees, Field(ge=-90, le=90)] = 0.0
    """How far above the horizon it lies, seen from the table."""
    twist: Degrees = 0.0
    """How far it turns the polarisation: clockwise, seen from the table."""

    def echo(self, clockwise: float) -> Echo:
        """`clockwise` is 1 for a table that turns so as its reading grows, and else -1."""
        bend = room.turned_clockwise(clockwise * self.angle) @ room.raised(self.elevation) @ room.twisted(self.twist)
        return Echo(float(from_db(self.level)), self.delay, bend)


class Ground(Settings):
    """Flat, so its echo comes from the far antenna's image. The table is lined up on the direct path."""

    height: Metres
    """Of the antenna under test."""
    far_height: Metres
    reflection: Annotated[Number, Field(ge=-1, le=1)] = -1.0
    """For either polarisation, with whatever the far antenna's beam takes off. Bare ground, grazed, gives -1."""

    def echo(self, distance: float) -> Echo:
        """`distance` is the length of the direct path."""
        rise, depth_of_image = self.far_height - self.height, self.far_height + self.height
        along_ground = math.sqrt(distance**2 - rise**2)
        to_image = math.hypot(along_ground, depth_of_image)
        below_direct = math.atan2(rise, along_ground) + math.atan2(depth_of_image, along_ground)
        return Echo(
            amplitude=self.reflection * distance / to_image,
            delay=(to_image - distance) / SPEED_OF_LIGHT,
            bend=room.raised(-math.degrees(below_direct)),
        )
