import base64
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from support import example, pattern_bench, pattern_plan

from rflab.core.dataset import Metric
from rflab.core.errors import InputError
from rflab.reports.metric_rows import metric_rows
from rflab.reports.wording import limits_verdict

MARKUP = "<script>x</script><i a='\">$\\b{$ {{ 7*7 }}"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)
        self.text = " ".join(self.text.split())
        self.plots = [attributes["src"] for tag, attributes in self.tags if tag == "img"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def is_inert(self):
        links = [v for _, given in self.tags for key, v in given.items() if key in ("src", "href")]
        own = all(link.startswith(("data:image/png;", "#")) for link in links)
        return own and not {"script", "i", "link"} & {tag for tag, _ in self.tags}


def report(lab, run):
    return Page(lab.report(run, "report.html").read_text("utf-8"))


def losses(lab, count=6):
    """Exactly 2 f^1.5 B^2.5."""
    grid = [(f, b) for f in np.geomspace(5e4, 4e5, count) for b in (0.05, 0.1)]
    rows = [f"{f},{b},{2 * f**1.5 * b**2.5}" for f, b in grid]
    Path("loss.csv").write_text("\n".join(["frequency (Hz),flux_density (T),loss (W/m^3)", *rows]))
    return lab.import_file("loss.csv", kind="core-loss")


def steinmetz(lab, k):
    parameters = {"k": k, "alpha": 1.5, "beta": 2.5}
    return lab.add_model({"name": "law", "kind": "steinmetz", "credit": f"Sheet {k}", "parameters": parameters})


def test_a_report_has_every_part_in_order_and_users_text_stays_text(lab):
    run = lab.run(pattern_plan() | {"device": MARKUP}, pattern_bench(), sim=True)
    lab.note(run, f"Noted {MARKUP}")
    run = lab.tag(run, f"Tagged {MARKUP}")
    model = lab.add_model(example("pattern", "model") | {"name": MARKUP, "credit": MARKUP})
    comparison = lab.compare(run, model, tolerance=1e-4)
    page = report(lab, run)
    parts = ["Simulated.", "Verdict", f"Disagrees with {MARKUP}, revision 1", "Plots", "Metrics", "Uncertainty budget"]
    parts += ["Instruments", *run.instruments.values(), "Calibrations", "Plan", "Bench", "Models", run.uuid]
    places = [page.text.index(part) for part in parts]
    assert places == sorted(places) and len(page.plots) == 2
    assert f"Noted {MARKUP}" in page.text and f"Tagged {MARKUP}" in page.text
    assert any("default-src 'none'" in given.get("content", "") for _, given in page.tags)
    for shown in (page, Page(run._repr_html_()), Page(comparison._repr_html_())):
        assert shown.is_inert() and MARKUP in shown.text and "(simulated)" in shown.text
        assert base64.b64decode(shown.plots[0].partition(",")[2]).startswith(b"\x89PNG")
        assert "table" in dict(shown.tags)


def test_comparisons_are_redrawn_as_they_were_made_and_not_stored_again(lab):
    run = losses(lab)
    for _ in range(2):
        lab.compare(run, steinmetz(lab, 1), tolerance=0.1)
    lab.compare(run, steinmetz(lab, 3), tolerance=0.1, fit="k", minimax=True, where={"frequency": (4e4, "200 kHz")})
    steinmetz(lab, 4)
    page = report(lab, run)
    assert page.text.index("Agrees with law, revision 2, fitted") < page.text.index("Disagrees with law, revision 1")
    assert page.text.count("Disagrees with") == 1 and "largest 0.693" in page.text
    assert "Sheet 1" in page.text and "Sheet 3" in page.text and "Sheet 4" not in page.text
    assert len(page.plots) == 3 and len(lab._models.comparisons(run.id)) == 3


def test_an_unfinished_run_says_so_and_an_outdated_verdict_gets_no_plot(lab):
    def stop(progress):
        if progress.point == 4:
            raise LookupError

    with pytest.raises(LookupError):
        lab.run(pattern_plan(), pattern_bench(), sim=True, on_point=stop)
    lab.compare(1, lab.add_model(example("pattern", "model")), tolerance=0.5)
    text = report(lab, 1).text
    assert text.index("Unfinished.") < text.index("Verdict") and "No plot" not in text
    page = report(lab, lab.resume(1))
    assert "only its first 4 points" in page.text and "comes out differently" in page.text and len(page.plots) == 1


def test_a_run_with_no_points(lab):
    run = lab.run(pattern_plan(), pattern_bench(), sim=True)
    archive = lab._runs.archive(run.id)
    archive.header.uuid, archive.header.status, archive.header.points = "other", "failed", 0
    empty = lab.get_run(lab._runs.add(archive._replace(entries=archive.entries[:1], results=None)))
    for page in (report(lab, empty), Page(empty._repr_html_())):
        assert "Unfinished." in page.text and "has no points" in page.text and not page.plots


def test_the_command(cli, lab):
    losses(lab)
    assert cli("report", 1, "--json").json == {"run": 1, "file": "run-1.html", "replaced": False}
    assert "rflab compare 1 MODEL" in Path("run-1.html").read_text("utf-8")
    for out, cause in (("rflab.db", "end the name"), ("nowhere/a.html", "folder does not exist")):
        done = cli("report", 1, "--out", out)
        assert done.status == 2 and cause in done.err
    with pytest.raises(InputError):
        lab.report(2, "a.html")


def test_1601_frequencies_stay_small(lab):
    rows = [f"{200 + f / 10},{a},{-((a / (30 + f / 100)) ** 2) * 3}" for f in range(1601) for a in range(-90, 91, 30)]
    Path("wide.csv").write_text("\n".join(["frequency (MHz),angle (deg),level (dB)", *rows]))
    run = lab.import_file("wide.csv", kind="pattern")
    assert re.search(rf"These are \d+ of {len(run.metrics)} values", report(lab, run).text)
    assert len(run.metrics) >= 1601 and Path("report.html").stat().st_size < 1e6


def test_a_thinned_table_keeps_the_extremes_and_shares_add_in_squares():
    metrics = [Metric("gain", {333: 9.0, 777: -9.0}.get(i, 0.0)) for i in range(1000)]
    rows = metric_rows([*metrics, Metric.of("loss", 100, "", {}, {"noise": 3, "drift": 4})], 20)
    assert len(rows) <= 20 and {"9", "-9"} <= {row.value for row in rows}
    assert rows[-1] == ("loss", "", "100.0 ± 5.0", [("drift", "4", "64 %"), ("noise", "3", "36 %")])


@pytest.mark.parametrize(
    ("margins", "expected"),
    [((5, 3), (True, False)), ((5, 1), (True, True)), ((5, -1), (False, True)), ((1, -3), (False, False))],
)
def test_margins_make_a_verdict(margins, expected):
    metrics = [Metric("margin", margin, 1.0) for margin in margins]
    assert limits_verdict(metrics, {"plan": {"parameters": {"limits": [1, 2]}}})[:2] == expected
    assert limits_verdict(metrics, {}) is None


def test_limits_are_a_verdict(lab):
    limits = [{"parameter": "S21", "start": "415 MHz", "min": "10 dB"}]
    plan = example("s-parameters", "plan", parameters={"limits": limits})
    text = report(lab, lab.run(plan, example("s-parameters", "bench"), sim=True)).text
    assert "Fails the plan's limits" in text and "no verdict" not in text
