"""A run or a comparison as a notebook's output: a table and a plot, in the notebook's own style."""

from collections.abc import Callable, Mapping
from typing import Any

from matplotlib.figure import Figure

from rflab.reports.pages import render
from rflab.reports.pictures import picture
from rflab.reports.wording import limits_verdict


def run_cell(run: Any, setup: Mapping[str, Any], draw: Callable[[], Figure], title: str) -> str:
    return render("run_cell.html", run=run, limits=limits_verdict(run.metrics, setup), plot=picture(draw, title))


def comparison_cell(summary: Mapping[str, Any], draw: Callable[[], Figure], headline: str, **more: Any) -> str:
    return render("comparison_cell.html", c=summary, headline=headline, plot=picture(draw, headline), **more)
