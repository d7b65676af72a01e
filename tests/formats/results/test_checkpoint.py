import numpy as np
import pytest

from tropostream.formats.results.checkpoint import (
    Checkpoint,
    CheckpointError,
    previous_path,
    read_checkpoint,
    write_checkpoint,
)
from tropostream.records.estimates import Snapshot

MATRIX = np.asfortranarray(np.arange(6.0).reshape(2, 3) / 7)
SNAPSHOT = Snapshot({"a": [0.1, None, "é\n"]}, {"matrix": MATRIX, "empty": np.zeros(0)})


@pytest.fixture
def path(tmp_path):
    write_checkpoint(tmp_path / "checkpoint", Checkpoint(300, SNAPSHOT))
    return tmp_path / "checkpoint"


def test_a_snapshot_comes_back_exactly(path):
    snapshot = read_checkpoint(path).snapshot
    assert snapshot.values == SNAPSHOT.values
    np.testing.assert_array_equal(snapshot.arrays["matrix"], MATRIX)
    assert snapshot.arrays["matrix"].flags.f_contiguous
    assert snapshot.arrays["matrix"].flags.writeable


def test_the_one_before_is_kept(path):
    write_checkpoint(path, Checkpoint(600, SNAPSHOT))
    assert [read_checkpoint(each).epoch_s for each in (previous_path(path), path)] == [300, 600]


def test_a_failed_write_changes_nothing_and_objects_are_never_pickled(path):
    with pytest.raises(ValueError, match="pickle"):
        write_checkpoint(path, Checkpoint(600, Snapshot({}, {"objects": np.array([{}])})))
    assert list(path.parent.iterdir()) == [path]
    assert read_checkpoint(path).epoch_s == 300


def test_every_flipped_bit_and_every_truncation_is_noticed(path):
    whole = path.read_bytes()
    for place, byte in enumerate(whole):
        for damaged in (whole[:place], whole[:place] + bytes([byte ^ 1]) + whole[place + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(CheckpointError):
                read_checkpoint(path)


def test_a_later_version_is_named(path):
    path.write_bytes(path.read_bytes().replace(b"checkpoint 2", b"checkpoint 3"))
    with pytest.raises(CheckpointError, match="the version is '3'"):
        read_checkpoint(path)


def test_a_large_array_between_small_ones_comes_back_whole(tmp_path):
    arrays = {"a": np.ones(3), "large": np.random.default_rng(0).random((1200, 1200)), "z": np.arange(2.0)}
    write_checkpoint(tmp_path / "c", Checkpoint(0, Snapshot({}, arrays)))
    np.testing.assert_equal(read_checkpoint(tmp_path / "c").snapshot.arrays, arrays)
