"""The diagnosis of patterns in a real room, and in cuts whose angle is not an azimuth."""

from dataclasses import replace

import diagnosis as benchmark
import numpy as np
import pytest
import rough_antennas as rough
import wires
from support import example, pattern_bench, pattern_plan

from rflab.analysis.antennas.models.array import AntennaArray
from rflab.analysis.comparison.compare import compare
from rflab.analysis.modelling.models.table import Table
from rflab.lab.theory.diagnosis import Diagnosis

PANELS = [
    {"position": [0, 0.6, 0], "azimuth": 0},
    {"position": [0.7, 0, 0], "azimuth": 90, "phase": -90},
    {"position": [-0.2, -0.6, 0], "azimuth": 200, "phase": 140, "amplitude": 0.8},
    {"position": [-0.7, 0.1, 0], "azimuth": 280, "phase": 60},
]
ROUGH_FEEDS = {"amplitude_error": 0.059, "phase_error": 10}


def likely(diagnosis):
    return [(each["cause"], *each["elements"]) for each in diagnosis.explanations if each["likely"]]


def value_of(diagnosis, name):
    return diagnosis.explanations[0]["parameters"][name]["value"]


def with_noise(field, size=0.005):
    return field + size * (np.array([1, 1j]) @ np.random.default_rng(1).normal(size=(2, len(field))))


def diagnosed(field, phased=True, tolerances=None):
    return Diagnosis(compare(rough.pattern(with_noise(field), phased), rough.design(PANELS), tolerances=tolerances))


def simulated(lab, plan=None, sense="clockwise", tolerances=None, **faults):
    """A whole run of the four panels, diagnosed against a design that is built on a run of one."""
    plan = pattern_plan(**{"frequencies": ["200 MHz"], "start": -180, "stop": 170, "step": 10} | (plan or {}))

    def run(**parameters):
        bench = pattern_bench({"device": "panel-array", "parameters": parameters})
        bench["instruments"]["turntable"] |= {"sense": sense, "min_angle": -190, "max_angle": 190}
        return lab.run(plan, bench, sim=True)

    parameters = {"element": f"run:{run(panels=[{}]).id}", "elements": PANELS}
    model = lab.add_model({"name": "four", "kind": "array", "parameters": parameters, "tolerances": tolerances or {}})
    return lab.compare(run(panels=PANELS, **faults), model, diagnose=True)


@pytest.mark.parametrize("phased", [True, False])
@pytest.mark.parametrize(
    "roughness",
    [ROUGH_FEEDS, {"element_error": 0.15}, {"beam_error": -0.15}, {"short_range": True, "distance": 4}],
    ids=["feeds", "element", "beam", "range"],
)
def test_a_rough_array_is_not_accused_but_its_dead_element_is(roughness, phased):
    assert likely(diagnosed(rough.radiated(PANELS, 5, **roughness), phased)) == []
    assert likely(diagnosed(rough.radiated(PANELS, 5, dead_element=3, **roughness), phased)) == [("dead-element", 3)]


@pytest.mark.parametrize("phased", [True, False])
def test_a_second_fault_is_sought_after_the_first(phased):
    found = diagnosed(rough.radiated(PANELS, 5, swapped_cables=[1, 2], weak_element=4, **ROUGH_FEEDS), phased)
    assert found.status == "found" and sorted(likely(found)) == [("swapped-cables", 1, 2), ("weak-element", 4)]
    assert [each["finding"] for each in found.explanations] == [1, 2]
    assert "are exchanged" in found.to_dict()["summary"] and "element 4 is weak" in found.to_dict()["summary"]


def test_the_tolerances_of_the_model_say_what_is_a_fault():
    def late_by(degrees, tolerances):
        field = rough.radiated(PANELS, 5, wrong_cable=2, extra_length=degrees / 360 * rough.WAVELENGTH)
        return likely(diagnosed(field, tolerances=tolerances))

    assert late_by(18, None) == [] and late_by(18, {"phase": "3 deg"}) == [("cable-length", 2)]
    assert late_by(55, None) == [("cable-length", 2)] and late_by(55, {"elements[2].phase": "60 deg"}) == []


@pytest.mark.parametrize(("tolerances", "causes"), [(None, []), ({"phase": "3 deg"}, [("cable-length", 2)])])
def test_a_stored_model_hands_its_tolerances_to_the_diagnosis(lab, tolerances, causes):
    assert likely(simulated(lab, tolerances=tolerances, wrong_cable=2, extra_length=0.08).diagnosis) == causes


def test_a_tolerance_on_any_other_parameter_counts_too():
    moved = [panel | {"position": [0.7, 0.13, 0]} if panel["azimuth"] == 90 else panel for panel in PANELS]
    field = rough.radiated(moved, 5)
    assert diagnosed(field).status != "nothing-to-explain"
    assert diagnosed(field, tolerances={"elements[2].position": "15 cm"}).status == "nothing-to-explain"


@pytest.mark.parametrize("sense", ["clockwise", "anticlockwise"])
def test_a_zero_offset_is_a_reading_of_the_table(lab, sense):
    found = simulated(lab, sense=sense, zero_offset=14).diagnosis
    assert likely(found) == [("zero-offset",)] and value_of(found, "offset") == pytest.approx(14, abs=1)
    assert "reading of the table" in found.explanations[0]["check"]


def test_an_ordinary_echo_is_described_and_nothing_is_accused(lab):
    found = simulated(lab, echo=-27, echo_angle=70).diagnosis
    assert found.status == "nothing-to-explain" and not found.explanations
    echo = found.to_dict()["echo"]
    assert abs(echo["level"]["value"] + 27) < 3 * echo["level"]["u"] < 4
    assert abs(echo["angle"]["value"] - 70) < 3 * echo["angle"]["u"] < 10
    assert "no fault of the antenna" in str(found)


def test_a_strong_echo_is_a_cause_and_does_not_hide_a_fault(lab, tmp_path):
    comparison = simulated(lab, echo=-12, echo_angle=-110, dead_element=2)
    assert likely(comparison.diagnosis) == [("dead-element", 2), ("echo",)]
    echo = comparison.diagnosis.explanations[1]["parameters"]
    assert echo["level"]["value"] == pytest.approx(-12, abs=1) and echo["angle"]["value"] == pytest.approx(-110, abs=2)
    comparison.plot(tmp_path / "both.png")
    assert (tmp_path / "both.png").stat().st_size > 10_000


def test_a_small_offset_is_named_only_in_a_room_that_is_stated_to_be_quiet():
    field = with_noise(rough.radiated([{}], zero_offset=4), 0.002)
    imported = rough.pattern(field)
    unknown_room = Diagnosis(compare(imported, Table.of(rough.element())))
    assert unknown_room.status == "nothing-to-explain" and "states no reflectivity" in str(unknown_room)
    stated = benchmark.with_budget(imported, field, reflectivity=0.003)
    found = Diagnosis(compare(stated, Table.of(rough.element())))
    assert likely(found) == [("zero-offset",)] and "no table readings" in found.explanations[0]["check"]


def test_noise_that_grows_with_the_level_is_no_wild_point(program):
    """In each of these Yagis, one point of the beam lies far from neighbours that happen to be quiet."""
    program("nec2c", "nec2c")
    name = "Yagis, three walls, ground, 0.5 dB of noise"
    assert [benchmark.tally(name, 1, seed, phased=False).accused for seed in (1017, 1052, 1168)] == [0, 0, 0]


def test_one_dead_element_of_sixteen_is_found():
    row = [{"position": [1.1 * (i - 7.5), 0, 0]} for i in range(16)]
    angles = np.arange(-60.0, 61)
    field = with_noise(rough.radiated(row, 5, angles, dead_element=6, **ROUGH_FEEDS), 0.002)
    assert likely(Diagnosis(compare(rough.pattern(field, angles=angles), rough.design(row)))) == [("dead-element", 6)]


@pytest.mark.parametrize("size", [0.1, 3.0, 30.0])
def test_a_wild_point_is_found_in_a_pattern(size):
    field = rough.radiated(PANELS, 5)
    field[40] *= size
    found = diagnosed(field, phased=False)
    assert likely(found) == [("wild-point",)] and "20 deg" in found.explanations[0]["description"]


@pytest.mark.parametrize("name", ["Coupled dipoles, by nec2c", "Yagis, wall echo"])
def test_antennas_that_nec_works_out(program, name):
    program("nec2c", "nec2c")
    counts = benchmark.tally(name, 4, seed=0, phased=True)
    assert (counts.accused, counts.found) == (0, 4)


class TestACutWhoseAngleIsTheta:
    """Three dipoles in a slanted stack, far enough apart to couple little. Their beam is tilted."""

    PLACES = np.array([[0, 0, 0], [0, 0.2, 1.2], [0, 0.4, 2.4]])
    PHASES = (0, -50, -100)

    @pytest.fixture
    def model(self, lab):
        lab.add_model({"name": "thin", "kind": "dipole", "parameters": {"length": 0.47, "orientation": "vertical"}})
        elements = [{"position": p, "phase": q} for p, q in zip(self.PLACES.tolist(), self.PHASES, strict=True)]
        return lab.add_model(
            {"name": "stack", "kind": "array", "parameters": {"element": "thin", "elements": elements}}
        )

    @pytest.fixture
    def cut(self, lab, program, tmp_path):
        program("nec2c", "nec2c")

        def imported(card, upside_down=False):
            places = self.PLACES * [1, 1, -1 if upside_down else 1]
            text = wires.nec_output(np.c_[places, np.full(3, 0.47)], np.exp(1j * np.radians(self.PHASES)), card)
            (tmp_path / "stack.out").write_text(text)
            return lab.import_file(tmp_path / "stack.out")

        return imported

    @pytest.mark.parametrize("card", ["RP 0 91 1 1000 0 0 2 0", "RP 0 91 1 1000 0 140 2 0", "RP 0 61 4 1000 0 0 3 90"])
    def test_there_is_nothing_to_explain_when_the_model_agrees(self, lab, cut, model, card):
        comparison = lab.compare(cut(card), model, diagnose=True)
        assert comparison.rms_error < 0.02
        assert (
            comparison.diagnosis.status == "nothing-to-explain" and comparison.diagnosis.to_dict()["rms_error"] < 0.02
        )

    def test_a_reversal_is_about_boresight(self, lab, cut, model):
        found = lab.compare(cut("RP 0 91 1 1000 0 0 2 0", upside_down=True), model, diagnose=True).diagnosis
        assert ("reversed-rotation",) in likely(found)
        assert "`sense`" in str(found) and "rflab derive mirror RUN" in str(found)

    def test_an_offset_is_in_theta(self, cut, model):
        """What lies at theta is recorded at theta + 6."""
        data = cut("RP 0 76 1 1000 10 0 2 0").data
        data = replace(data, columns=data.columns | {"angle": data["angle"] + 6, "elevation": data["elevation"] - 6})
        found = Diagnosis(compare(data, model._inner.built))
        assert likely(found) == [("zero-offset",)] and value_of(found, "offset") == pytest.approx(6, abs=0.5)


def test_in_a_vertical_cut_the_offset_is_a_reading_too(lab):
    plan = pattern_plan(frequencies=["200 MHz"], cut="vertical", start=-60, stop=60, step=3)
    bench = pattern_bench({"device": "panel-array", "parameters": {"panels": [{}], "zero_offset": 7}})
    found = lab.compare(lab.run(plan, bench, sim=True), lab.add_model(example("pattern", "model")), diagnose=True)
    assert likely(found.diagnosis) == [("zero-offset",)]
    assert value_of(found.diagnosis, "offset") == pytest.approx(7, abs=0.5)


def test_coupled_dipoles_draw_a_warning_but_no_accusation(lab, caplog):
    dipoles = [{"position": [0, 0, 0]}, {"position": [0.2, 0.4, 0], "phase": -90}, {"position": [0.8, 0, 0]}]
    lab.add_model({"name": "thin", "kind": "dipole", "parameters": {"length": 0.72, "orientation": "vertical"}})
    model = lab.add_model({"name": "three", "kind": "array", "parameters": {"element": "thin", "elements": dipoles}})
    model.evaluate(frequency="200 MHz", angle=0)
    assert "elements 1 and 2 are 0.3 wavelengths apart" in caplog.text

    def compared(**faults):
        bench = pattern_bench({"device": "dipole-array", "parameters": {"dipoles": dipoles, **faults}})
        run = lab.run(pattern_plan(frequencies=["200 MHz"], start=-170, stop=170, step=10), bench, sim=True)
        return lab.compare(run, model, tolerance=0.1, diagnose=True)

    sound = compared()
    assert sound.verdict == "disagrees" and "close enough to couple" in str(sound)
    assert sound.diagnosis.status == "nothing-to-explain" and "coupling" in str(sound.diagnosis)
    assert likely(compared(swapped_cables=[2, 3]).diagnosis) == [("swapped-cables", 2, 3)]


@pytest.mark.parametrize("count", [4, 7])
def test_very_few_angles_accuse_nothing(count):
    angles = np.linspace(-60, 60, count)
    data = rough.pattern(with_noise(rough.radiated(PANELS, 5, angles, **ROUGH_FEEDS)), angles=angles)
    assert likely(Diagnosis(compare(data, rough.design(PANELS)))) == []


@pytest.mark.parametrize(("reflectivity", "causes"), [("-20 dB", []), ("-45 dB", [("echo",)])])
def test_an_echo_is_a_cause_only_if_it_is_beyond_the_stated_reflectivity(lab, reflectivity, causes):
    assert likely(simulated(lab, {"reflectivity": reflectivity}, echo=-21.5).diagnosis) == causes


def test_an_import_in_the_other_time_convention_is_not_accused():
    found = diagnosed(rough.radiated(PANELS, 5).conj())
    assert (found.status, likely(found)) == ("found", [("phase-sign",)])


def test_a_cable_length_says_where_evenly_spaced_frequencies_repeat_it():
    # 150, 200 and 250 MHz are all multiples of 50 MHz, whose wavelength is 6 m.
    elements = [{"position": each["position"], "cable_length": 0.0} for each in PANELS]
    model = AntennaArray(element="isotropic", elements=elements)
    cuts = [rough.pattern(np.ones(len(rough.ANGLES)), frequency=f) for f in (150e6, 200e6, 250e6)]
    run = replace(cuts[0], columns={name: np.concatenate([cut[name] for cut in cuts]) for name in cuts[0].columns})
    elements[2]["cable_length"] = 0.5
    found = Diagnosis(compare(AntennaArray(element="isotropic", elements=elements).predict(run), model))
    assert likely(found) == [("cable-length", 3)]
    assert "lengths 6 m apart" in found.explanations[0]["check"]
