import gzip

import pytest

from tests.builders import at, lattice, settings
from tropostream.estimation.epochs.grouping import Epoch
from tropostream.formats.grids.backgrounds import with_backgrounds
from tropostream.formats.grids.vmf1_folder import Vmf1Folder
from tropostream.records.errors import ConfigError


def grid(hour, ah):
    rows = "".join(f"{lat} {lon} {ah} 0.0005 2.3000 0.1000\n" for lat in (48, 46) for lon in (17.5, 20))
    return (
        f"! Data_types: VMF1 (lat lon ah aw zhd zwd)\n! Epoch: 2024 06 01 {hour:02} 00 0.0\n{rows}".encode()
    )


def test_files_count_as_they_arrive_and_a_lone_one_holds_for_six_hours(tmp_path):
    folder = Vmf1Folder(tmp_path, {"in": (47, 19), "out": (10, 19)})
    assert folder.at(at(120)) == {}
    (tmp_path / "VMFG_20240601.H00").write_bytes(grid(0, 0.0012))
    (tmp_path / "2024").mkdir()
    later, packed = tmp_path / "2024/VMFG_20240601.H06.gz", gzip.compress(grid(6, 0.0015))
    for partial in (b"", packed[:40], b"<html>Not found</html>"):
        later.write_bytes(partial)
        assert folder.at(at(120)) == {"in": pytest.approx((0.0012, 0.0005))}
    later.write_bytes(packed)
    assert folder.at(at(120)) == {"in": pytest.approx((0.0013, 0.0005))}
    assert folder.at(at(720)) == {}


def test_a_replays_epochs_carry_the_coefficients(tmp_path):
    config = settings(models={"mapping": "vmf1", "vmf1_grids": tmp_path / "grids"})
    with pytest.raises(ConfigError, match="not a folder"):
        with_backgrounds([], config, lattice(1, 1))
    (tmp_path / "grids").mkdir()
    (tmp_path / "grids/VMFG_20240601.H00").write_bytes(grid(0, 0.0012))
    (epoch,) = with_backgrounds([Epoch(at(0), ())], config, lattice(1, 1))
    assert epoch.vmf1 == {"S0": pytest.approx((0.0012, 0.0005))}
