import numpy as np
import pytest

from tests.builders import message


@pytest.mark.parametrize(
    ("kind", "others", "key", "value", "is_kept"),
    [
        ("zenith", {"ztd_m": 2.4}, "gradient_north_m", -0.00999, False),
        ("zenith", {"ztd_m": 2.4}, "gradient_east_m", float(np.float32(-0.00999)), False),
        ("zenith", {"ztd_m": 2.4}, "gradient_east_m", 0.00099, True),
        ("zenith", {"ztd_m": 2.4}, "zhd_m", 0.9999, False),
        ("zenith", {"ztd_m": 2.4}, "zwd_m", -0.0099, False),
        ("zenith", {"ztd_m": 2.4}, "zwd_m", 0.999, False),
        ("zenith", {"ztd_m": 2.4}, "zwd_m", 0.0999, True),
        ("met", {"pressure_hpa": -9.9}, "temperature_c", -9.9, False),
        ("met", {"pressure_hpa": 1001}, "temperature_c", -9.9, True),
        ("met", {"humidity_pct": 999.0}, "pressure_hpa", 999.0, True),
    ],
)
def test_a_code_in_a_message_is_missing_unless_it_can_be_real(kind, others, key, value, is_kept):
    payload = message(kind, "A", 0, **others, **{key: value}).payload
    assert getattr(payload, key) == (value if is_kept else None)
