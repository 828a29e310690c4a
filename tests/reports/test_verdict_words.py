import html
import shutil
from pathlib import Path

import pytest
from support import example, pattern_bench, pattern_plan

import rflab
from rflab.reports.verdict_words import grounds
from rflab.web.live_results import live_results

SUMMARY = {"quantity": "y", "unit": "V", "chi_square": 900.0, "dof": 10, "tolerance": None, "outside_band": None}


@pytest.mark.parametrize(
    ("verdict", "basis", "probability", "words"),
    [
        ("agrees", {"tolerance": 1}, 0.0, "within your tolerance, and the difference is real"),
        ("agrees", {"tolerance": 1}, 0.5, "within your tolerance, and no more than"),
        ("agrees", {"tolerance": 1}, None, "within your tolerance. There is no uncertainty"),
        ("disagrees", {"tolerance": 1}, 0.0, "beyond your tolerance, and the difference is real"),
        ("disagrees", {"tolerance": 1}, 0.5, "beyond your tolerance, but the difference may not be real"),
        ("disagrees", {"tolerance": 1}, None, "beyond your tolerance. There is no uncertainty"),
        ("agrees", {"outside_band": 0}, 0.0, "within what the model's tolerances allow, and the difference is real"),
        ("disagrees", {"outside_band": 1}, 0.0, "1 point lies outside the band"),
        ("agrees", {}, 0.5, "No difference shows"),
        ("disagrees", {}, 0.0, "The difference is real"),
        ("disagrees", {"chi_square": 11.0}, 0.0, "one point is too far off"),
        (None, {}, None, "give a tolerance for a verdict"),
        (None, {"withheld": "it is noise"}, 0.5, "There is no verdict, because it is noise."),
    ],
)
def test_each_case_has_its_words(verdict, basis, probability, words):
    assert words in " ".join(grounds(SUMMARY | basis | {"verdict": verdict, "probability": probability}))


def test_the_same_words_stand_everywhere(lab):
    run, model = lab.run(pattern_plan(), pattern_bench(), sim=True), lab.add_model(example("pattern", "model"))
    found = lab.compare(run, model, tolerance="10%")
    live = live_results(run._inner, model._inner, "10%", narrow=False)["comparison"]
    for shown in (str(found), found._repr_html_(), lab.report(run).read_text("utf-8"), " ".join(live)):
        assert "within your tolerance, and the difference is real" in shown and "10 % of the peak" in shown


def test_a_report_says_that_a_stored_verdict_no_longer_holds(lab):
    run = lab.run(pattern_plan(), pattern_bench({"parameters": {"gain": -120}}), sim=True)
    model = lab.add_model(example("pattern", "model"))
    lab.compare(run, model)
    # As the first release stored it, with newer comparisons after it so that it is not among those drawn.
    new = ("withheld", "left_out", "tolerance_text", "created")
    stored = {key: value for key, value in lab._models.comparisons(run.id)[0].items() if key not in new}
    lab._models.add_comparison(run.id, model._inner.row, None, stored | {"verdict": "agrees"})
    for tolerance in range(1, 7):
        lab.compare(run, model, tolerance=tolerance)
    page = html.unescape(lab.report(run).read_text("utf-8"))
    after = page[page.index("Agrees with panel-1961") :]
    assert page.count("does not hold today") == 1 and "the run has no signal" in after[: after.index("</div>")]
    assert "does not hold today" in after and 'class="verdict good"' not in page


def test_the_comparisons_of_the_first_release_still_show():
    with rflab.Lab(shutil.copy(Path(__file__).parents[1] / "released/format-1/lab.db", "old.db")) as lab:
        fitted, paired = (lab.report(run).read_text("utf-8") for run in (4, 1))
    assert "Agrees with panel-1961, revision 1, fitted" in fitted and "within your tolerance" in fitted
    assert "Agrees with run:4" in paired and "does not hold" not in fitted + paired
