import pytest

from tests.builders import at, lattice, message, station_engine
from tropostream.estimation.epochs.grouping import Epoch


def rules_fired(change_mm, revision_sigma_mm):
    """Nine stations whose PWV changes so much in one hourly epoch. 1 mm of it is about 6.3 mm of delay."""
    stations = lattice()
    engine, fired = station_engine(stations, epochs={"interval_s": 3600}), set()
    for hour in range(8):
        zwd_m = 0.15 + 0.0063 * change_mm * (hour >= 3)
        sent = tuple(message("zenith", station.id, 60 * hour, zwd_m=zwd_m) for station in stations)
        result = engine.step(Epoch(at(60 * hour), sent, revision_sigma_mm=revision_sigma_mm))
        fired |= {alert.rule for alert in result.alerts}
    return fired & {"rise", "fall", "front"}


@pytest.mark.parametrize(("rule", "sign"), [("rise", 1), ("fall", -1)])
def test_a_change_must_clear_the_threshold_by_what_a_revision_may_take_off(rule, sign):
    assert rules_fired(sign * 4.4, 0) == {rule, "front"}
    assert rules_fired(sign * 4.4, 3.2) == set()
    assert rules_fired(sign * 5.5, 3.2) == {rule, "front"}
