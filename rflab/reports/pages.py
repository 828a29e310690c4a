"""HTML from templates. Every value is escaped, so users' text stays text."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from rflab.reports.metric_rows import metric_rows, uncertain
from rflab.reports.verdict_words import error_size, grounds, scope
from rflab.reports.wording import settings


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("rflab.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    helpers = (metric_rows, uncertain, error_size, grounds, scope, settings)
    environment.globals |= {each.__name__: each for each in helpers}
    return environment
