"""Gathering what a run's report shows."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from rflab import __version__
from rflab.core.clock import timestamp
from rflab.core.errors import InputError, StorageError
from rflab.core.output import replacing
from rflab.lab.library import Library
from rflab.lab.runs.stored_run import StoredRun
from rflab.lab.theory.comparing import compared_again, has_same_errors
from rflab.lab.theory.stored_model import StoredModel
from rflab.reports.pages import render
from rflab.reports.pictures import Picture, picture
from rflab.reports.verdict_words import error_size, grounds
from rflab.reports.wording import limits_verdict

#: Each costs about 200 kB.
_MOST_PLOTS = 6

Stored = dict[str, Any]


class _Today(NamedTuple):
    """What a stored comparison gives when it is made again."""

    #: Whether the verdict is another.
    overturned: bool
    #: Empty if nothing has changed.
    remark: str
    plot: Picture | None


def write_report(library: Library, run: StoredRun, path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"a report is an HTML file; end the name {path.name or path} in .html")
    with replacing(path) as scratch:
        comparisons = _newest_first(library.model_store.comparisons(run.id))
        others = [_other_side(library, each) for each in comparisons]
        today = [
            _made_again(run, other, stored, drawn=index < _MOST_PLOTS)
            for index, (stored, other) in enumerate(zip(comparisons, others, strict=True))
        ]
        page = render(
            "report.html",
            run=run,
            setup=run.header.setup,
            software=run.header.software,
            limits=limits_verdict(run.metrics, run.measured_setup),
            comparisons=list(zip(comparisons, others, today, strict=True)),
            plots=[each.plot for each in today[:_MOST_PLOTS]],
            run_plot=picture(run.figure, run.title),
            models=list({repr(other): other for other in others if isinstance(other, StoredModel)}.values()),
            written=timestamp(),
            version=__version__,
        )
        scratch.write_text(page, "utf-8", errors="replace")


def _other_side(library: Library, stored: Stored) -> StoredModel | StoredRun:
    name, revision = stored["model"], stored["revision"]
    return library.model(name, revision) if revision else library.named(name)


def _newest_first(comparisons: list[Stored]) -> list[Stored]:
    """One that was merely repeated is given once."""
    distinct: dict[str, Stored] = {}
    for each in reversed(comparisons):
        distinct.setdefault(json.dumps(each | {"created": ""}, sort_keys=True), each)
    return list(distinct.values())


def _made_again(run: StoredRun, other: StoredModel | StoredRun, stored: Stored, drawn: bool) -> _Today:
    """No plot stands beside a verdict that it does not show."""
    try:
        again = compared_again(run, other, stored)
        overturned = again.verdict != stored["verdict"]
        is_same = not overturned and has_same_errors(again, stored)
        if is_same and drawn and stored.get("diagnosis"):
            again.diagnose()
    except (InputError, StorageError) as error:
        return _Today(False, f"This could not be checked today: {error}.", Picture("", f"No plot: {error}."))
    if is_same:
        return _Today(False, "", picture(again.figure, again.headline()) if drawn else None)
    rms, largest = (error_size(size, again.unit) for size in (again.rms_error, again.max_error))
    remark = [
        "The data or the software have changed since.",
        f"Made again, it gives: {again.headline()} ({again.points} points, rms error {rms}, largest {largest}).",
        *(grounds(again.summary()) if overturned else []),
    ]
    return _Today(overturned, " ".join(remark), Picture("", "No plot: it now comes out differently; compare again."))
