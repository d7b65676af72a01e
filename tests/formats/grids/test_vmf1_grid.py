from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given

from tests.damage import damaged
from tropostream.formats.grids.vmf1_grid import read_vmf1_grids
from tropostream.records.errors import TropostreamError

MIDNIGHT = datetime(2024, 2, 9, tzinfo=UTC)
SMALL = "! Data_types: VMF1 (lat lon ah aw zhd zwd)\n! Epoch: 2024 02 09 00 00  0.0\n" + "".join(
    f"{latitude:.1f} {longitude:.1f} 0.00120000 0.00055000 2.3000 0.1000\n"
    for latitude in (50, 48, 46)
    for longitude in (15, 17.5)
)


def test_values_lie_between_the_nodes_and_epochs_also_across_greenwich(data):
    paths = [data / f"hungary/vmf1/VMFG_20240209.H{hour}.gz" for hour in ("00", "06")]
    rows = np.concatenate([np.loadtxt(path, comments="!") for path in paths])
    corners = rows[np.isin(rows[:, 0], (50, 52)) & np.isin(rows[:, 1], (357.5, 0)), 2:]
    grids = read_vmf1_grids(paths)
    assert grids.at(51, -1.25, MIDNIGHT + timedelta(hours=3)) == pytest.approx(corners.mean(axis=0))
    assert grids.at(52, 0, MIDNIGHT) == pytest.approx(corners[0])
    for hours in (-1, 7):
        with pytest.raises(TropostreamError, match="do not cover"):
            grids.at(51, 0, MIDNIGHT + timedelta(hours=hours))


def test_a_cut_off_row_leaves_a_hole_and_a_warning(tmp_path):
    (tmp_path / "grid").write_text(SMALL[:-3])
    faults = []
    grids = read_vmf1_grids([tmp_path / "grid"], faults.append)
    assert [fault.line for fault in faults] == [8]
    assert grids.at(49, 16, MIDNIGHT).zwd_m == pytest.approx(0.1)
    with pytest.raises(TropostreamError, match="lacks 47"):
        grids.at(47, 16, MIDNIGHT)


def test_damage_gives_sound_values_or_a_clear_error(tmp_path):
    @given(damaged(SMALL.encode()))
    def check(content):
        (tmp_path / "grid").write_bytes(content)
        with suppress(TropostreamError):
            assert (
                0.5
                <= read_vmf1_grids([tmp_path / "grid"], lambda fault: None).at(49, 16, MIDNIGHT).zhd_m
                <= 3
            )

    check()
