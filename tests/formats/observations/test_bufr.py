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
GRADIENT = "differenceInPathDelaysForLimbViewsAtExtremesOfScan"
SLANT = "pathDelayDueToNeutralAtmosphere"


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


def test_codes_that_came_from_cost_716_are_no_gradients(tmp_path):
    (_, zenith, *_), faults = read(tmp_path, bulletin(**{f"#{rank}#{GRADIENT}": -0.00999 for rank in (1, 2)}))
    assert (zenith.payload.ztd_m, zenith.payload.gradient_north_m, faults) == (2.4, None, [])


def test_water_that_contradicts_the_delay_puts_it_and_its_slants_in_doubt(tmp_path):
    (_, zenith, slants, other), (fault,) = read(tmp_path, bulletin(**{"#1#precipitableWater": 45.0}))
    assert "PWV 45.0 mm" in fault.cause
    assert [bool(message.payload.doubt) for message in (zenith, slants, other)] == [True, True, False]


def slant_bulletin(*, is_compressed=False, **changes):
    """3 07 024: ROOF has a zenith delay and two slants. Uncompressed, HILL has one slant and nothing else."""
    site = {"year": 2024, "month": 2, "day": 9, "hour": 12, "minute": 5, "second": 30}
    site |= {"latitude": 47.5, "longitude": 19.0, "heightOfStation": 136, "geoidUndulation": 43.75}
    keys = {f"#{rank}#{key}": value for key, value in site.items() for rank in (1, 2)[: 2 - is_compressed]}
    keys |= {
        "#1#nonCoordinatePressure": 99_900, "#1#zenithPathDelayDueToNeutralAtmosphere": 2.4,
        "#1#estimatedErrorInNeutralAtmosphereZenithPathDelay": 0.002,
        "#1#zenithPathDelayDueToNeutralHydrostaticAtmosphere": 2.275,
        "#1#componentOfZenithPathDelayDueToWaterVapour": 0.125, "#1#precipitableWater": 19.5,
        "#1#sampleScanningModeSignificance": 6, "#1#gnssDerivedNeutralAtmosphereGradient": 0.0005,
        "#2#sampleScanningModeSignificance": 5, "#2#gnssDerivedNeutralAtmosphereGradient": -0.00025,
    }  # fmt: skip
    rays = [(401, 5, 40, 30, 4.79), (403, 11, 220.5, 7, 18.4321), (402, 3, 10, 45, 3.25)]
    names = "satelliteClassification", "platformTransmitterIdNumber", "bearingOrAzimuth", "elevation", SLANT
    for rank, ray in enumerate(rays[: 3 - is_compressed], start=1):
        keys |= {f"#{rank}#{name}": value for name, value in zip(names, ray, strict=True)}
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    header = {"masterTablesVersionNumber": 46, "numberOfSubsets": 2, "compressedData": int(is_compressed)}
    for key, value in header.items():
        eccodes.codes_set(handle, key, value)
    parts, counts = ([1, 1], [1, 2]) if is_compressed else ([1, 1, 0, 1], [1, 2, 1])
    eccodes.codes_set_array(handle, "inputShortDelayedDescriptorReplicationFactor", parts)
    eccodes.codes_set_array(handle, "inputDelayedDescriptorReplicationFactor", counts)
    eccodes.codes_set(handle, "unexpandedDescriptors", 307024)
    eccodes.codes_set_string_array(handle, "stationOrSiteName", ["ROOF", "HILL"])
    for key, value in (keys | changes | {"pack": 1}).items():
        (eccodes.codes_set_array if isinstance(value, list) else eccodes.codes_set)(handle, key, value)
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content


def rays(message):
    return [(r.satellite, r.azimuth_deg, r.elevation_deg, r.total_m) for r in message.payload.slants]


def test_the_slant_sequence_gives_met_delays_slants_and_both_heights(tmp_path):
    (met, zenith, slants, other), faults = read(tmp_path, slant_bulletin())
    assert (met.payload.pressure_hpa, met.time, faults) == (
        999,
        datetime(2024, 2, 9, 12, 5, 30, tzinfo=UTC),
        [],
    )
    assert zenith.payload.model_dump(exclude_none=True, exclude={"time"}) == {
        "ztd_m": 2.4, "zhd_m": 2.275, "sigma_m": 0.002,
        "gradient_north_m": -0.00025, "gradient_east_m": 0.0005,
    }  # fmt: skip
    assert (rays(slants), slants.payload.zhd_m) == (
        [("G05", 40, 30, 4.79), ("E11", 220.5, 7, 18.4321)],
        2.275,
    )
    assert (other.station, rays(other)) == ("HILL", [("R03", 10, 45, 3.25)])
    assert next(read_stations(Source(tmp_path / "file"))) == Station("ROOF", 47.5, 19, 179.75, 136)


def test_compressed_subsets_keep_their_own_slants(tmp_path):
    messages, faults = read(tmp_path, slant_bulletin(is_compressed=True, **{f"#1#{SLANT}": [4.79, 4.81]}))
    firsts = [(each.station, rays(each)[0][3]) for each in messages if each.payload.kind == "slants"]
    assert (firsts, faults) == ([("ROOF", 4.79), ("HILL", 4.81)], [])


def test_slants_flagged_as_poor_are_left_out(tmp_path):
    messages, (fault,) = read(
        tmp_path, slant_bulletin(**{"#2#extendedQualityFlagsForGroundBasedGnssData": 2**30})
    )
    assert [message.payload.kind for message in messages] == ["met", "zenith", "slants"]
    assert (messages[2].station, "poor" in fault.cause) == ("HILL", True)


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
    freiburg = next(station for station in read_stations(Source(path)) if station.id == "FREI")
    assert (freiburg.latitude, freiburg.longitude, freiburg.height_msl_m) == (48.01317, 7.834, 271)
    assert freiburg.height_m == pytest.approx(271 + 48.5, abs=2)


@given(damaged(bulletin()))
def test_damage_is_reported_and_never_raised(tmp_path_factory, content):
    messages, faults = read(tmp_path_factory.mktemp("bufr"), content)
    assert messages or faults
