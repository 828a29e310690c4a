import pytest

from rflab import InputError
from rflab.formats import importing


def read(header, row, **options):
    return importing.read(f"{header}\n{row}\n{row}\n".encode(), "a.csv", **options)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("frequency_hz,flux_density_peak_t,temperature_c,loss_w_per_m3", "100000,0.05,25,20000"),
        ("frequency_hz,flux_density_t,temperature_degc,loss_w_per_m3", "100000,0.05,25,20000"),
        ("f (kHz),B (mT),T (°C),p_v (kW/m³)", "100,50,25,20"),
        ("F [KHZ];BPK [MT];TEMP [C];PV [MW/CM3]", "100;50,0;25;20"),
        ("Frequency/MHz,Flux Density (gauss),Temperature (K),Core Loss (mW/cm^3)", "0.1,500,298.15,20"),
        ("F (K Hz),B (M T),T (°C),Pv (K W/M³)", "100,50,25,20"),
        ("f_kHz,B_pp_mT,T,Pcv_kW_m3", "100,100,25,20"),
        ("f,B,T,Pv\nkHz,mT,°C,kW/m3", "100,50,25,20"),
        ("f,B,T,Pv\nHz,T,C,W/m3", "100000,0.05,25,20000"),
        ("f,B,T,Pv\n[kHz],[G],[K],[kW/m^3]", "100,500,298.15,20"),
        ("f kHz\tB mT\tT °F\tPv kW/m3", "100\t50\t77\t20"),
    ],
)
def test_the_usual_headings(header, row):
    data = read(header, row).data
    assert data.kind == "core-loss" and data.axes == ("frequency", "flux_density", "temperature")
    assert [column[0] for column in data.columns.values()] == pytest.approx([1e5, 0.05, 25, 2e4])


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("f (kHz),B (mT),Pv", "loss_w_per_m3=3"),
        ("f (kHz),B,Pv (kW/m3)", "flux_density_t=2"),
        ("f,B (mT),Pv (kW/m3)", "frequency_hz=1"),
        ("f (kHz),B (mT),loss (W/kg)", "no multiple of W/m"),
        ("f (kHz),B (mT),P (mW)", "no multiple of W/m"),
        ("f (kHz),B (T),Pv (kW/m3)", "more than any core"),
    ],
)
def test_a_doubtful_unit_is_never_guessed(header, message):
    with pytest.raises(InputError, match=message):
        read(header, "100,50,20")


def test_columns_settle_roles_and_units_and_no_row_goes_in_silence():
    found = read(
        "x,y,z", "100,50,20\n200,50,", columns={"frequency_khz": 1, "flux_density_mt": "y", "loss_kw_per_m3": 3}
    )
    assert found.data["loss"].tolist() == [2e4, 2e4] and "lines 3, 5" in found.warnings[0]
