import numpy as np
import pytest

from benchmarks import alerts as simulated
from tests.builders import lattice, message, station_engine, step


@pytest.mark.parametrize(("towards_deg", "longitude", "step_mm"), [(90, 19, 50), (215, 179.3, -50)])
def test_a_front_is_one_event_with_its_motion(towards_deg, longitude, step_mm):
    stations = lattice(5, 5, longitude=longitude)
    north_km, east_km = np.array(list(np.ndindex(5, 5))).T * [[44.5], [29.9]]
    along_km = east_km * np.sin(np.radians(towards_deg)) + north_km * np.cos(np.radians(towards_deg))
    arrival_min = 180 + (along_km - along_km.min()) / 0.9  # 15 m/s
    engine, alerts = station_engine(stations), []
    for minutes in range(0, 800, 5):
        zwd_m = 0.15 + step_mm / 2000 * np.tanh((minutes - arrival_min) / 30)
        sent = [
            message("zenith", s.id, minutes, zwd_m=float(z)) for s, z in zip(stations, zwd_m, strict=True)
        ]
        alerts += step(engine, minutes, sent).alerts

    firing, resolved = (alert for alert in alerts if alert.rule == "front")
    assert (firing.state, resolved.state, firing.id) == ("firing", "resolved", resolved.id)
    assert np.sign(firing.value) == np.sign(step_mm)
    for alert in (firing, resolved):
        assert alert.direction_deg == pytest.approx(towards_deg, abs=10)
        assert alert.speed_m_s == pytest.approx(15, rel=0.15)
    own = [alert for alert in alerts if alert.rule in ("rise", "fall") and alert.state == "firing"]
    assert len(own) == 25
    assert all(alert.muted == "front" for alert in own if alert.time >= firing.time)
    assert sum(alert.muted is None for alert in own) <= 10


def test_a_quiet_day_raises_no_change_alert():
    assert not simulated.quiet_week(days=1, interval_s=600).keys() - {"rain_watch"}
