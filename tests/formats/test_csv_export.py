import csv

import numpy as np
import pytest

from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.uncertainty import Uncertainty, term
from rflab.formats import csv_export, importing
from rflab.formats.about import About


def written(tmp_path, columns, units, uncertainty=None):
    data = Dataset("table", (), {k: np.array(v) for k, v in columns.items()}, units, uncertainty or {})
    csv_export.write(data, tmp_path / "out.csv", About())
    return (tmp_path / "out.csv").read_text(encoding="utf-8")


def test_names_carry_units_and_numbers_every_digit(tmp_path):
    columns = {"level_db": [0.1 + 0.2], "z": [1 - 2j], "loss": [np.nan], "n": [3]}
    units = {"level_db": "dB", "z": "ohm", "loss": "W/m^3", "n": ""}
    assert written(tmp_path, columns, units, {"level_db": Uncertainty((term("noise", [0.5]),))}) == (
        "level_db,u_level_db,z_re_ohm,z_im_ohm,loss_w_per_m3,n\n0.30000000000000004,0.5,1.0,-2.0,,3\n"
    )


def test_text_stays_text(tmp_path):
    text = written(tmp_path, {"=name": ["=1+1", " @x", "a\n=b", 'a,"b"']}, {})
    assert list(csv.reader(text.splitlines())) == [["'=name"], ["'=1+1"], ["' @x"], ["a =b"], ['a,"b"']]


def test_a_failure_names_the_file_and_leaves_nothing(tmp_path):
    (tmp_path / "out.csv").mkdir()
    with pytest.raises(InputError, match="out.csv"):
        written(tmp_path, {"a": [1.0]}, {})
    assert [path.name for path in tmp_path.iterdir()] == ["out.csv"]


@pytest.mark.parametrize("spread", [0.01, np.nan])
@pytest.mark.parametrize("frequencies", [[175e6, 2.45e9 + 0.5], [np.nan], [1e3]])
@pytest.mark.parametrize("cuts", [["horizontal"], ["vertical"], ["=1+1", "# 2, é"], ["H", "45", "90"], ["-"]])
def test_a_measured_pattern_imports_again(tmp_path, cuts, frequencies, spread):
    rng = np.random.default_rng(3)
    cut, frequency, angle = (a.ravel() for a in np.meshgrid(cuts, frequencies, rng.uniform(-3, 3, 9)))
    level, phase, u = (rng.uniform(*span, len(cut)) for span in ((-60, 9), (-180, 180), (0, 1)))
    columns = {"cut": cut, "frequency": frequency, "angle": angle, "level_db": level, "phase": phase}
    units = {"frequency": "Hz", "angle": "deg", "level_db": "dB", "phase": "deg"}
    errors = dict.fromkeys(("angle", "level_db", "phase"), Uncertainty((term("noise", u),)))
    text = written(tmp_path, columns | {"other": u * 1j, "spread": u * spread}, units, errors)
    result = importing.read(text.encode(), "out.csv")
    np.testing.assert_equal(result.data.columns, columns)
    np.testing.assert_allclose([result.data.u("level_db"), result.data.u("phase")], [u, u])
    assert not result.warnings
