import json

import numpy as np
import pytest
from pydantic import ValidationError

from tests.builders import at, lattice, message, settings, station_engine, step
from tropostream import ConfigError
from tropostream.records.estimates import Snapshot

LONE = lattice(1, 1)
MET = {"pressure_hpa": 1000.0, "temperature_c": 15.0}
# 1000 hPa at 47° is 2.276 m of hydrostatic delay, and at 15 °C 1 mm of water is 6.32 mm of wet delay.
ZHD_M, M_PER_MM = 2.276, 0.00632


def observe(minutes, pwv_mm, station="S0", **met):
    wobble = {name: value + 0.1 * (minutes // 5 % 2) for name, value in MET.items()}
    return [
        message("zenith", station, minutes, ztd_m=ZHD_M + M_PER_MM * pwv_mm),
        message("met", station, minutes, **wobble | met),
    ]


def run(engine, series, start=0, rule=None):
    """The alerts of PWV values five minutes apart."""
    results = [step(engine, m, observe(m, pwv)) for i, pwv in enumerate(series) for m in [start + 5 * i]]
    return [alert for result in results for alert in result.alerts if rule in (None, alert.rule)]


def states(alerts):
    return [(round((alert.time - at(0)).total_seconds() / 60), alert.state) for alert in alerts]


def engine_with(stations=LONE, silences=(), **rules):
    return station_engine(stations, alerts={"rules": rules, "silences": silences})


HUMID = {"kind": "above", "threshold": 20, "clear": 18}


def test_a_level_fires_once_through_a_wobble_and_keeps_its_id():
    series = [19] * 3 + [21, 21, 19, 19, 21, 21, 19, 19] + [17] * 3
    firing, resolved = run(engine_with(humid=HUMID), series, rule="humid")
    assert states([firing, resolved]) == [(15, "firing"), (55, "resolved")]
    assert firing.id == resolved.id
    assert 20 <= firing.value < 21.2


def test_the_engine_lists_what_is_firing_also_after_a_restore():
    engine = engine_with(humid=HUMID, slow=HUMID | {"for_s": 9000})
    assert engine.firing_alerts() == ()
    (fired,) = run(engine, [19, 21, 21, 22, 22], rule="humid")
    (now,) = engine.firing_alerts()
    assert (now.id, now.since, now.state, now.time) == (fired.id, fired.since, "firing", at(20))
    assert now.value == pytest.approx(22, abs=0.3)
    assert f"{now.value:.1f}" in now.summary

    saved, restored = json.loads(json.dumps(engine.snapshot().values)), engine_with(humid=HUMID)
    restored.restore(Snapshot(saved))
    assert restored.firing_alerts() == (now,)
    for alert in saved["alerts"]["open"].values():
        del alert["summary"], alert["direction_deg"], alert["speed_m_s"]
    restored.restore(Snapshot(saved))
    assert [(alert.id, bool(alert.summary)) for alert in restored.firing_alerts()] == [(fired.id, True)]

    run(engine, [17, 17], start=25)
    assert [alert.rule for alert in engine.firing_alerts()] == ["fall"]


def test_below_mirrors_above():
    alerts = run(engine_with(below={"threshold": 10}), [11, 11, 9, 9, 10.5, 10.5, 12, 12], rule="below")
    assert states(alerts) == [(10, "firing"), (30, "resolved")]


def test_a_short_spell_does_not_outlast_the_minimum_duration():
    series = [19, 21, 21, 19, 19] + [21] * 5
    (alert,) = run(engine_with(humid=HUMID | {"for_s": 900}), series, rule="humid")
    assert (alert.since, alert.time) == (at(25), at(40))


@pytest.mark.parametrize(("rule", "sign"), [("rise", 1), ("fall", -1)])
def test_5_mm_in_an_hour_is_reported_within_15_minutes_of_the_threshold(rule, sign):
    ramp = np.interp(np.arange(0, 300, 5), [60, 120], [20, 20 + 5 * sign])
    firing, resolved = run(engine_with(), ramp, rule=rule)
    assert at(108) <= firing.time <= at(108 + 15)
    assert resolved.state == "resolved"


def test_a_rise_within_its_own_sigma_is_not_reported():
    engine = station_engine(LONE, delays={"zenith_sigma_mm": 15})
    assert not run(engine, np.interp(np.arange(0, 300, 5), [60, 120], [20, 25]), rule="rise")


def test_an_anomaly_is_judged_by_the_stations_own_variability():
    def alerts(swing_mm):
        usual = 20 + swing_mm * np.sin(np.arange(200) / 8)
        series = [*usual, *np.linspace(usual[-1], 26, 10)]
        return run(engine_with(anomaly={"window_s": 86_400}), series, rule="anomaly")

    assert [alert.state for alert in alerts(0.5)] == ["firing"]
    assert not alerts(5)


@pytest.mark.parametrize(
    "fault",
    [{"pressure_hpa": 975.0}, {"pressure_hpa": 100_000.0}, {"pwv_mm": 45}],
    ids=["barometer jumps", "pascals", "receiver jumps"],
)
def test_a_faulty_sensor_raises_a_sensor_alert_and_no_weather_alert(fault):
    stations, alerts = lattice(), []
    engine = engine_with(stations, humid={"kind": "above", "threshold": 24})
    for minutes in range(0, 360, 5):
        broken = {"S4": fault} if minutes >= 120 else {}
        sent = [observe(minutes, **{"pwv_mm": 20, "station": s.id} | broken.get(s.id, {})) for s in stations]
        alerts += step(engine, minutes, [one for some in sent for one in some]).alerts
    assert [(alert.station, alert.rule, alert.state) for alert in alerts] == [("S4", "sensor", "firing")]


def test_a_silent_station_is_reported_but_not_one_that_never_spoke_or_speaks_hourly():
    engine, alerts = engine_with(lattice(1, 4)), []
    for minutes in range(0, 400, 5):
        speaking = {"S0": True, "S1": not 200 < minutes < 300, "S2": minutes % 60 == 0}
        sent = [message("zenith", station, minutes, zwd_m=0.1) for station in filter(speaking.get, speaking)]
        alerts += [alert for alert in step(engine, minutes, sent).alerts if minutes > 60]
    assert {alert.station for alert in alerts} == {"S1"}
    assert states(alerts) == [(230, "firing"), (300, "resolved")]


def test_noise_far_above_the_configured_sigma_is_an_inconsistency():
    noise = np.random.default_rng(1).normal(size=100)
    engines = (station_engine(LONE, screening={"enabled": False}) for _ in range(2))
    quiet, noisy = (
        run(e, 20 + mm * noise, rule="inconsistent") for e, mm in zip(engines, (0.2, 3), strict=True)
    )
    assert not quiet
    assert (noisy[0].station, noisy[0].state) == ("network", "firing")


def test_a_silence_mutes_an_alert_until_it_ends():
    engine = engine_with(humid=HUMID, silences=[{"end": at(20), "rules": ["humid"], "stations": ["S0"]}])
    muted, heard = run(engine, [21] * 8, rule="humid")
    assert (muted.muted, heard.muted, heard.time, heard.id) == ("silence", None, at(20), muted.id)


def restarted(engine, successor):
    successor.restore(Snapshot(json.loads(json.dumps(engine.snapshot().values, allow_nan=False))))
    return successor


def test_a_restart_changes_no_alert():
    series = np.interp(np.arange(60), [10, 22, 35, 47], [17, 23, 23, 17])
    engine, alerts = engine_with(humid=HUMID), []
    for index, pwv_mm in enumerate(series):
        alerts += run(engine, [pwv_mm], start=5 * index)
        engine = restarted(engine, engine_with(humid=HUMID))
    assert alerts == run(engine_with(humid=HUMID), series)
    assert {alert.rule for alert in alerts} >= {"humid", "rise", "fall"}


def test_the_alert_of_a_removed_rule_resolves():
    engine = engine_with(humid=HUMID)
    (firing,) = run(engine, [21], rule="humid")
    (resolved,) = run(restarted(engine, engine_with()), [21], start=5, rule="humid")
    assert (resolved.id, resolved.state) == (firing.id, "resolved")


def test_a_rule_covers_its_groups_less_its_exceptions():
    rule = HUMID | {"stations": ["south", "S5"], "except_stations": ["S1"]}
    engine = station_engine(lattice(), alerts={"groups": {"south": ["S0", "S1"]}, "rules": {"humid": rule}})
    alerts = step(engine, 0, [one for s in lattice() for one in observe(0, 25, s.id)]).alerts
    assert {alert.station for alert in alerts} == {"S0", "S5"}


def test_a_misspelt_station_is_refused():
    with pytest.raises(ConfigError, match=r"alerts.rules.rise.stations: 'S00'.*did you mean S0\?"):
        engine_with(rise={"stations": ["S00"]})


@pytest.mark.parametrize(
    ("alerts", "cause"),
    [
        ({"rules": {"wet": {"threshold": 3}}}, "kind must be one of above"),
        ({"rules": {"above": {}}}, "threshold"),
        ({"rules": {"humid": HUMID | {"clear": 25}}}, "clear must be below"),
        ({"rules": [HUMID]}, r"like \[alerts.rules.humid\]"),
        ({"silences": [{"end": at(0), "rules": ["rize"]}]}, "names the rule 'rize'"),
    ],
)
def test_a_wrong_rule_is_explained(alerts, cause):
    with pytest.raises(ValidationError, match=cause):
        settings(alerts=alerts)
