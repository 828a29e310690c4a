"""Where a turntable may be during one move, and after it."""

#: In degrees: how far a servo or a heavy table may swing past its target before it counts as running away.
_SWING = 5.0


class Course:
    """Judges the readings of one move, all in the controller's own degrees."""

    def __init__(self, start: float, target: float, limits: tuple[float, float], slack: float) -> None:
        """`slack` is how far a reading may be off, through noise, rounding or play, without meaning anything."""
        self.target, self._slack = target, slack
        self._way = 1.0 if target >= start else -1.0
        # A table that starts outside its limits may come back in, but go no further out.
        self._lowest = min(limits[0], start) - slack
        self._highest = max(limits[1], start) + slack
        #: Distances from the target: the least so far, and that of the last reading.
        self._nearest = self._latest = abs(target - start)
        self._has_passed = self._is_over = False

    def fault_at(self, position: float) -> str | None:
        """What is wrong with this reading, as the table's deed; None if nothing is."""
        if not self._lowest <= position <= self._highest:
            return "left the bench's limits"
        still_to_go = (self.target - position) * self._way
        if self._is_over:
            # It may have come to rest a slack from its target, and a reading may be off by another.
            has_receded = abs(still_to_go) > max(self._nearest, self._slack) + self._slack
        elif still_to_go < -(_SWING + self._slack):
            return "ran on past its target"
        else:
            # One that has swung past its target may swing back as far.
            swing = _SWING if self._has_passed else 0.0
            has_receded = still_to_go > self._nearest + self._slack + swing
        return "moved away from its target" if has_receded else None

    def note(self, position: float) -> None:
        """Take a reading as progress. It takes two in a row, so that one wild reading sets no mark."""
        distance = abs(self.target - position)
        self._nearest = min(self._nearest, max(distance, self._latest))
        self._latest = distance
        if (position - self.target) * self._way > self._slack:
            self._has_passed = True

    def end(self) -> None:
        """The table has had the time to settle, so a swing is no longer an excuse."""
        self._is_over = True
