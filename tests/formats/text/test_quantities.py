import numpy as np
import pytest

from tropostream.formats.text.quantities import readings, without_codes

UNITS = {"pressure": "hPa", "temperature": "C", "humidity": "%"}


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("999.0 12.5 999", {"pressure_hpa": 999, "temperature_c": 12.5}),
        ("999.0 NaN 999", {"pressure_hpa": 999}),
        ("999.9 999.9 999.9", {}),
        ("980.0 -9.9 -9.9", {"pressure_hpa": 980}),
        ("980.0 -9.9 99.9", {"pressure_hpa": 980, "temperature_c": -9.9, "humidity_pct": 99.9}),
    ],
)
def test_nines_that_can_be_real_are_judged_by_their_row(row, expected):
    assert readings(dict(zip(UNITS, row.split(), strict=True)), UNITS) == expected


@pytest.mark.parametrize(
    "code",
    [
        {"gradient_north_m": -0.00999},
        {"gradient_east_m": float(np.float32(-0.00999))},
        {"gradient_east_m": 0.99999},
        {"zwd_m": -0.0099},
        {"ztd_m": 0.9999},
        {"sigma_m": 0.9999},
        {"temperature_c": -283.05},
        {"temperature_c": 726.75},
        {"pressure_hpa": -0.099},
        {"humidity_pct": -990.0},
    ],
)
def test_a_code_is_known_after_a_change_of_unit(code):
    assert without_codes(code) == {}


def test_real_values_and_faults_that_are_no_codes_stay():
    values = {"gradient_north_m": -0.00099, "sigma_m": 0.099, "azimuth_deg": -99.0, "humidity_pct": 140.0}
    assert without_codes(values) == values
