import random
from itertools import permutations

import pytest

from tests.builders import at, lattice, message, station_engine, step
from tropostream.estimation.epochs.grouping import Epoch
from tropostream.estimation.epochs.intake import sort_epoch
from tropostream.estimation.network import Network

STATIONS = lattice(1, 2)


def intake(messages, *centres):
    return sort_epoch(Epoch(at(5), tuple(messages)), Network(STATIONS), centres)


def zenith(ztd_m, minutes=5, station="S0", **keys):
    return message("zenith", station, minutes, ztd_m=ztd_m, **keys)


def totals(messages, *centres):
    return [payload.ztd_m for payloads in intake(messages, *centres).delays.values() for payload in payloads]


def test_centres_go_by_rank_then_by_name_and_the_unnamed_come_last():
    sent = [zenith(2.1, centre="ZZ"), zenith(2.2, centre="MM"), zenith(2.3, centre="aa")]
    sent += [zenith(2.4, centre="BB"), zenith(2.5)]
    for best, expected in enumerate([2.1, 2.2, 2.3, 2.4, 2.5]):
        for order in permutations(sent[best:]):
            assert totals(order, "zz", "MM") == [expected]


def test_centres_are_not_mixed_within_a_stations_epoch():
    sent = [zenith(2.1, 2, centre="A"), zenith(2.2, centre="B"), zenith(2.3, station="S1", centre="B")]
    assert totals(sent) == [2.1, 2.3]


def test_the_later_issue_wins_and_without_one_the_later_arrival():
    old, new, plain = zenith(2.1, issued=at(10)), zenith(2.2, issued=at(20)), zenith(2.3)
    assert totals([new, old]) == totals([old, new]) == totals([new, plain, old]) == [2.2]
    assert totals([new, plain]) == totals([zenith(2.4), plain]) == [2.3]
    assert totals([plain, old]) == [2.1]


def test_met_merges_by_quantity_across_versions_and_centres():
    sent = [
        message("met", "S0", 5, pressure_hpa=1001, centre="A", issued=at(20)),
        message("met", "S0", 5, pressure_hpa=1002, temperature_c=2, centre="A", issued=at(10)),
        message("met", "S0", 5, pressure_hpa=1003, temperature_c=3, humidity_pct=30, centre="B"),
    ]
    for order in permutations(sent):
        ((_, met),) = intake(order).met
        assert (met.pressure_hpa, met.temperature_c, met.humidity_pct) == (1001, 2, 30)


def test_the_estimates_are_the_same_to_the_bit_in_any_order_of_arrival():
    chance = random.Random(1)

    def sky(station, numbers, **keys):
        rays = [
            {"satellite": f"G{n}", "azimuth_deg": 40 * n, "elevation_deg": 88 - n}
            | {"wet_m": chance.gauss(0.15, 0.002)}
            for n in numbers
        ]
        return message("slants", station, 5, slants=rays, zhd_m=chance.gauss(2.28, 0.002), **keys)

    sent = [
        each
        for station in ("S0", "S1")
        for each in (
            sky(station, [3, 1, 2], issued=at(6)),
            sky(station, [4, 3], issued=at(7)),
            sky(station, [6, 5]),
            sky(station, [7, 8]),
        )
    ]
    assert sum(len(payload.slants) for payload in intake(sent).delays[0]) == 8
    results = {step(station_engine(STATIONS), 5, chance.sample(sent, len(sent))).stations for _ in range(12)}
    assert len(results) == 1


def test_the_engine_ranks_by_the_configuration():
    sent = [zenith(2.4, centre="A"), zenith(2.5, centre="B")]
    (estimate,) = step(station_engine(STATIONS, input={"centres": ["B"]}), 5, sent).stations
    assert estimate.ztd_mm == pytest.approx(2500, abs=2)
