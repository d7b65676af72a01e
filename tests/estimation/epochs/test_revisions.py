import pytest

from tests.builders import at, message
from tropostream.estimation.epochs.grouping import Epoch
from tropostream.estimation.epochs.revisions import RevisionGauge, as_first_sent


def epoch(minutes, **versions_mm):
    sent = [
        message("zenith", station, minutes, ztd_m=2.4 + mm / 1000)
        for station, versions in versions_mm.items()
        for mm in versions
    ]
    return Epoch(at(minutes), tuple(sent))


def test_the_gauge_follows_an_epoch_as_it_is_revised_and_forgets_it_after_a_day():
    gauge = RevisionGauge()
    gauge.add(epoch(0, A=[0], B=[0]))
    assert gauge.sigma_mm == 0
    gauge.add(epoch(0, A=[0, 9], B=[0]))
    gauge.add(epoch(0, A=[0, 9, 1], B=[0, -7]))
    gauge.add(epoch(60, A=[0], B=[0]))
    assert gauge.sigma_mm == pytest.approx(5)
    gauge.add(epoch(25 * 60, A=[0]))
    assert gauge.sigma_mm == 0


def test_one_mended_blunder_counts_for_little():
    gauge = RevisionGauge()
    gauge.add(epoch(0, A=[900, 0], **{f"S{number}": [0] for number in range(99)}))
    assert 0 < gauge.sigma_mm < 3


def test_a_slants_revision_is_mapped_to_the_zenith_and_another_centre_is_none():
    ray = {"satellite": "G01", "azimuth_deg": 0, "elevation_deg": 30}
    gauge = RevisionGauge()
    for centre, expected_mm in (("other", 0), (None, 4)):
        first = message("slants", "A", 0, slants=[ray | {"wet_m": 0.2}])
        last = message("slants", "A", 0, slants=[ray | {"wet_m": 0.208}], centre=centre)
        gauge.add(Epoch(at(0), (first, last)))
        assert gauge.sigma_mm == pytest.approx(expected_mm)


def test_first_values_come_with_the_sigma_of_earlier_epochs():
    early, late = as_first_sent([epoch(0, A=[0, 3]), epoch(5, A=[10, 30])])
    assert [each.payload.ztd_m for each in early.messages + late.messages] == pytest.approx([2.4, 2.41])
    assert (early.revision_sigma_mm, late.revision_sigma_mm) == (0, pytest.approx(3))
