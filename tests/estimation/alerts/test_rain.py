from benchmarks import rain_watch, tucson
from tests.builders import lattice, message, station_engine, step

# 1000 hPa at 47° is 2.276 m of hydrostatic delay. At 15 °C the saturation pressure is 17 hPa, and 1 mm of
# water is 6.32 mm of wet delay.
ZHD_M, M_PER_MM = 2.276, 0.00632
MOISTENING = [8] * 96 + [10, 12, 14, 16, 18] + [18] * 6 + [14, 10] + [8] * 6


def watch(series, **met):
    """The half hours in which the rule fires or resolves."""
    engine, found = station_engine(lattice(1, 1)), []
    for index, pwv_mm in enumerate(series):
        minutes, wobble = 30 * index, 0.1 * (index % 2)
        readings = {"pressure_hpa": 1000 + wobble, "temperature_c": 15 + wobble} | met
        sent = [
            message("zenith", "S0", minutes, ztd_m=ZHD_M + M_PER_MM * pwv_mm),
            message("met", "S0", minutes, **readings),
        ]
        found += [(index, alert.state) for alert in rain_watch.rain_alerts([step(engine, minutes, sent)])]
    return found


def test_a_column_that_moistens_towards_saturation_fires_once_and_resolves_when_it_dries():
    (fired, first), (resolved, second) = watch(MOISTENING)
    assert (first, second) == ("firing", "resolved")
    assert 96 <= fired <= 100 and 107 <= resolved <= 109


def test_the_gauge_changes_nothing():
    assert watch(MOISTENING, rain_mm=5.0) == watch(MOISTENING, rain_mm=0.0) != []
    assert watch([8] * 24, rain_mm=5.0) == []


def test_air_that_is_always_moist_fires_only_on_a_marked_rise():
    moist = [19.5, 20, 20.5] * 32
    assert watch(moist) == []
    assert [state for _, state in watch([*moist, 22, 24, 26, 26])] == ["firing"]


def test_it_warns_of_most_onsets_as_tucsons_monsoon_sets_in(data):
    rows = [row for row in tucson.rows_of(data, [2015]) if row.time.month in (6, 7)]
    skill = rain_watch.skill(rows, rain_watch.rain_alerts(tucson.results_of(data, rows)))
    assert skill.onsets >= 4
    assert skill.onsets_warned / skill.onsets > max(0.6, skill.time_under_warning + 0.15)
