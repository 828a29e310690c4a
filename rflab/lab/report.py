"""Gathering what a run's report shows."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rflab import __version__
from rflab.core.clock import timestamp
from rflab.core.errors import InputError, StorageError
from rflab.core.output import replacing
from rflab.lab.comparing import compared_again
from rflab.lab.model import Model
from rflab.lab.run import Run
from rflab.reports.pages import render
from rflab.reports.pictures import Picture, picture
from rflab.reports.wording import limits_verdict

#: Each costs a computation, perhaps a fit, and about 200 kB.
_MOST_PLOTS = 6

Stored = dict[str, Any]


def write_report(run: Run, comparisons: list[Stored], other_of: Callable[[Stored], Model | Run], path: Path) -> None:
    """`comparisons` are oldest first, and `other_of` gives the model revision or the run that one names."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"a report is an HTML file; end the name {path.name or path} in .html")
    with replacing(path) as scratch:
        comparisons = _newest_first(comparisons)
        others = [other_of(each) for each in comparisons]
        drawn = zip(comparisons[:_MOST_PLOTS], others, strict=False)
        page = render(
            "report.html",
            run=run,
            setup=run._header.setup,
            software=run._header.software,
            limits=limits_verdict(run.metrics, run._header.setup),
            comparisons=list(zip(comparisons, others, strict=True)),
            plots=[_redrawn(run, other, each) for each, other in drawn],
            run_plot=picture(run._figure, run._title),
            models=list({repr(other): other for other in others if isinstance(other, Model)}.values()),
            written=timestamp(),
            version=__version__,
        )
        scratch.write_text(page, "utf-8", errors="replace")


def _newest_first(comparisons: list[Stored]) -> list[Stored]:
    """One that was merely repeated is given once."""
    distinct: dict[str, Stored] = {}
    for each in reversed(comparisons):
        distinct.setdefault(json.dumps(each | {"created": ""}, sort_keys=True), each)
    return list(distinct.values())


def _redrawn(run: Run, other: Model | Run, stored: Stored) -> Picture:
    try:
        again = compared_again(run, other, stored)
    except (InputError, StorageError) as error:
        return Picture("", f"No plot: {error}.")
    return picture(again._figure, again._headline())
