"""The results that a run shows: as stored where they can be, and never old and new side by side."""

from collections.abc import Callable
from dataclasses import replace

from rflab.core.dataset import Dataset, Result
from rflab.core.run import Entry, Header
from rflab.db.runs import RunStore
from rflab.lab.runs.metric_table import MetricTable
from rflab.lab.runs.result_differences import rows_differ
from rflab.lab.runs.stored_results import Kept, source_digest, stored_parts, with_metrics
from rflab.lab.upgrades import revisions
from rflab.lab.upgrades.corrections import Correction
from rflab.lab.upgrades.doubted_readings import doubts, origins_of_readings
from rflab.lab.upgrades.origin import Origin

_ALL_NEW = (
    "this run is too large for its rows to be stored, and they no longer come out as they did, "
    "so the rows and the metrics shown are all today's and may differ from those that you saw before"
)


class RunResults:
    """Of a run that has points. Making one, or reading it, may raise `Damaged`."""

    def __init__(self, store: RunStore, run: int, header: Header, allow_code: Callable[[], bool]) -> None:
        self._store, self._run, self._header, self._allow_code = store, run, header, allow_code
        self._all_new = False
        #: Stored metrics that nobody has yet asked for.
        self._unread: MetricTable | None = None
        stored = store.results(run)
        if stored is None or stored.entries != store.last_entry(run)[0]:
            self._kept = self._computed()
            return
        self._kept, self._unread = stored_parts(stored)
        if self._kept.stride > 1 and not self._kept.tabulated and self._kept.source != source_digest():
            # Now, before any of the stored metrics is shown.
            self._fill_in_rows()

    @property
    def summary(self) -> Result:
        """Its data may be only a sample."""
        self._kept, self._unread = with_metrics(self._kept, self._unread), None
        return self._kept.result

    @property
    def data(self) -> Dataset:
        if self._kept.stride > 1:
            self._fill_in_rows()
        return self._kept.result.data

    @property
    def origins(self) -> list[Origin]:
        """Its own, and then those of the readings or the results that it was made from."""
        sources = self._header.making.sources(self._header.setup)
        inherited = [Origin(**origin) for source in sources for origin in source["origins"]]
        return [revisions.origin_of(self._header, self._kept.revisions, self._kept.result), *self.readings, *inherited]

    @property
    def readings(self) -> list[Origin]:
        """The origins of its own readings."""
        return origins_of_readings(self._header, self._first_connect()) if self._header.measured else []

    def corrections(self) -> list[Correction]:
        """Those that these results lack."""
        return revisions.corrected_since(self.origins[0])

    def doubts(self) -> list[str]:
        """When its readings may be wrong, through a fault of a driver that has been corrected since."""
        return doubts(self.origins)

    def upgrade_warnings(self) -> list[str]:
        cure = f"`rflab derive reanalysis {self._run}` gives today's."
        found = [
            f"these results are as stored, from before a correction: {each.text}. {cure} {each.advice}".strip()
            for each in self.corrections()
        ]
        found += [_ALL_NEW] if self._all_new else []
        found += [f"these results include a correction made since the run began: {c.text}" for c in self._included()]
        for correction in revisions.corrected_rows(self.origins[1:]):
            found.append(f"this was derived from results that have since been corrected: {correction.text}")
        found += [f"these readings were taken before a driver was corrected: {each}" for each in self.doubts()]
        return found

    def _first_connect(self) -> Entry:
        return self._store.entries(self._run, ["connect"], records=False)[0]

    def _included(self) -> list[Correction]:
        """Results are computed anew for a run that was killed, resumed or too large to store."""
        if not self._header.measured or self._kept.revisions is None:
            return []
        began_with = revisions.recorded(self._first_connect())
        then = {part: began_with.get(part, 1) for part in self._kept.revisions}
        return revisions.corrected_since(replace(self.origins[0], revisions=then), until=self._kept.revisions)

    def _fill_in_rows(self) -> None:
        """Only a sample was stored. If today's rows do not match it, the stored metrics do not belong beside them."""
        from rflab.lab.runs.results import readings_of, rows_alone
        from rflab.procedures.base import tabulate

        entries = self._store.entries(self._run, records=False)
        if self._kept.tabulated:
            self._take_rows(tabulate(readings_of(entries)))
            return
        rows = rows_alone(self._header, entries, f"run {self._run}", self._allow_code())
        # Uncertainties take far longer than values, and the code that stored them gives them as it did.
        if rows is not None and not rows_differ(rows, self._kept, values_only=self._kept.source == source_digest()):
            self._take_rows(rows)
            return
        today = self._computed()
        if rows_differ(today.result.data, self._kept):
            self._kept, self._unread, self._all_new = today, None, True
        else:
            self._take_rows(today.result.data)

    def _take_rows(self, rows: Dataset) -> None:
        self._kept = self._kept._replace(result=replace(self._kept.result, data=rows), stride=1)

    def _computed(self) -> Kept:
        from rflab.lab.runs.results import compute

        entries = self._store.entries(self._run, records=False)
        return compute(self._header, entries, f"run {self._run}", self._allow_code())
