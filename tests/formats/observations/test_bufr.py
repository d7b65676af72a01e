import gzip
import sys
from datetime import UTC, datetime

import eccodes
import pytest
from hypothesis import given

from tests.damage import damaged
from tropostream.formats.observations.bufr import read_stations
from tropostream.formats.observations.reader import read_messages
from tropostream.formats.text.source import Source
from tropostream.records.errors import TropostreamError
from tropostream.records.stations import Station

DELAY = "atmosphericPathDelayInSatelliteSignal"


def bulletin(**changes):
    """Two uncompressed reports, the first with met and a slant. The second's paths start at rank 26."""
    keys = {
        "#1#stationOrSiteName": "ROOF-ABCD", "#2#stationOrSiteName": "HILL",
        f"#1#{DELAY}": 2.4, "#1#elevation": 90, f"#26#{DELAY}": 2.3, "#26#elevation": 90,
        f"#2#{DELAY}": 3.394, "#2#elevation": 45, "#2#bearingOrAzimuth": 120,
        "#2#satelliteClassification": 403, "#2#platformTransmitterIdNumber": 7,
        "#1#nonCoordinatePressure": 99_990, "#1#airTemperature": 283.2,
    }  # fmt: skip
    for unit, value in {"year": 2024, "month": 2, "day": 9, "hour": 12, "minute": 5}.items():
        keys |= {f"#1#{unit}": value, f"#2#{unit}": value}
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    header = {"numberOfSubsets": 2, "compressedData": 0, "unexpandedDescriptors": 307022}
    for key, value in (header | keys | changes | {"pack": 1}).items():
        eccodes.codes_set(handle, key, value)
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content


def read(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    faults = []
    return list(read_messages(tmp_path, faults.append)), faults


def test_a_compressed_bulletin_with_a_heading_gives_met_delays_and_slants(tmp_path):
    content = gzip.compress(b"ISXD14 EGRR 091200\r\r\n" + bulletin())
    (met, zenith, slants, other), faults = read(tmp_path, content)
    assert (met.station, met.payload.pressure_hpa, met.payload.temperature_c) == ("ROOF", 999.9, 10.05)
    assert (zenith.time, zenith.payload.ztd_m) == (datetime(2024, 2, 9, 12, 5, tzinfo=UTC), 2.4)
    (ray,) = slants.payload.slants
    assert (ray.satellite, ray.azimuth_deg, ray.elevation_deg, ray.total_m) == ("E07", 120, 45, 3.394)
    assert (other.station, other.payload.ztd_m, other.payload.sigma_m, faults) == ("HILL", 2.3, None, [])


@pytest.mark.parametrize(
    ("change", "cause"),
    [({f"#2#{DELAY}": 2.401}, "along their paths"), ({"#2#qualityFlagsForGroundBasedGnssData": 512}, "poor")],
)
def test_what_would_mislead_is_left_out(tmp_path, change, cause):
    messages, (fault,) = read(tmp_path, bulletin(**change))
    assert len(messages) == 3
    assert cause in fault.cause


def test_a_cut_message_spares_its_neighbours(tmp_path):
    whole = bulletin()
    messages, faults = read(tmp_path, whole + whole[:100] + whole + whole[:-1])
    assert (len(messages), len(faults)) == (8, 2)


def test_the_missing_library_is_named(tmp_path, monkeypatch):
    content = bulletin()
    monkeypatch.setitem(sys.modules, "eccodes", None)
    with pytest.raises(TropostreamError, match=r"\.\[bufr\]"):
        read(tmp_path, content)


def test_a_real_file_from_e_gvap(data):
    path = data / "formats/bufr/pgps_110.bufr"
    messages = list(read_messages(path, pytest.fail))
    delays = [message for message in messages if message.is_delay]
    first = delays[3 * 128]  # of the fourth message
    assert len(delays) == 492
    assert (first.time, first.payload.ztd_m) == (datetime(2012, 10, 31, 0, 55, tzinfo=UTC), 2.2642)
    assert Station("FREI", 48.01317, 7.834, 271, 271) in read_stations(Source(path))


@given(damaged(bulletin()))
def test_damage_is_reported_and_never_raised(tmp_path_factory, content):
    messages, faults = read(tmp_path_factory.mktemp("bufr"), content)
    assert messages or faults
