"""Heights of either kind, from the list to the hydrostatic delay. EGM96 is at 39.05 m at 45° N, 10° E."""

import pytest

from tests.builders import message, station_engine, step
from tropostream import load_stations
from tropostream.settings import Settings


def estimate(folder, heights):
    (folder / "s.csv").write_text(
        f"id,latitude,longitude,{','.join(heights)}\nA,45,10,{','.join(map(str, heights.values()))}\n"
    )
    sent = [message("zenith", "A", 0, ztd_m=2.4), message("met", "A", 0, pressure_hpa=1000, temperature_c=15)]
    return step(station_engine(load_stations(Settings(stations=folder / "s.csv"))), 0, sent)


@pytest.mark.parametrize("sensor", [{"sensor_height_m": 134.05}, {"sensor_height_msl_m": 95}])
@pytest.mark.parametrize(
    "antenna", [{"height_m": 139.05}, {"height_msl_m": 100}, {"height_m": 139.05, "height_msl_m": 100}]
)
def test_any_mix_of_kinds_puts_the_barometer_5_m_below(tmp_path, antenna, sensor):
    result = estimate(tmp_path, antenna | sensor)
    air_column_hpa = 1.209 * 9.81 * 5 / 100
    assert result.stations[0].zhd_mm == pytest.approx(2.2768 * (1000 - air_column_hpa), abs=0.3)
    assert (result.stations[0].quality, result.notices) == ("good", ())


@pytest.mark.parametrize(
    ("heights", "said", "quality"),
    [
        ({"height_msl_m": 139}, "the geoid makes it 39 m", "good"),
        ({"height_msl_m": 139, "sensor_height_msl_m": 98}, "the geoid makes it 39 m", "values_disagree"),
        ({"sensor_height_msl_m": 137}, "belongs in sensor_height_m", "values_disagree"),
    ],
)
def test_a_height_of_the_wrong_kind_is_named(tmp_path, heights, said, quality):
    result = estimate(tmp_path, {"height_m": 139} | heights)
    assert said in result.notices[0]
    assert result.stations[0].quality == quality
