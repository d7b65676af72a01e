import pytest

from tropostream.records.errors import ConfigError
from tropostream.settings import load_settings


def load(folder, text):
    (folder / "t.toml").write_text(f'stations = "s.csv"\n{text}')
    return load_settings(folder / "t.toml")


def test_paths_are_relative_to_the_file(tmp_path):
    settings = load(tmp_path, "")
    assert (settings.stations, settings.storage.directory) == (tmp_path / "s.csv", tmp_path / "state")


def test_the_environment_overrides_one_key_and_keeps_the_others(tmp_path, monkeypatch):
    monkeypatch.setenv("TROPOSTREAM_EPOCHS__INTERVAL_S", "60")
    monkeypatch.setenv("TROPOSTREAM_DATA", "not a setting")
    epochs = load(tmp_path, "[epochs]\ninterval_s = 30\ntimeout_s = 7").epochs
    assert (epochs.interval_s, epochs.timeout_s) == (60, 7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[epochs]\ninterval = 30", "epochs.interval: unknown key; did you mean epochs.interval_s"),
        ("[influx]", "did you mean influxdb"),
        ("interval_s = 30", "did you mean epochs.interval_s"),
        ("[grid]\nsouth = 50\nnorth = 45", "grid: south must be less than north"),
        ("[grid", r"t\.toml: .*table declaration"),
    ],
)
def test_a_wrong_file_is_explained(tmp_path, text, message):
    with pytest.raises(ConfigError, match=message):
        load(tmp_path, text)


def test_a_file_in_a_code_page_is_refused_with_its_line_and_the_remedy(tmp_path):
    (tmp_path / "c.toml").write_bytes('stations = "s.csv"\n# Győr\n'.encode("cp1250"))
    with pytest.raises(ConfigError, match=r"c\.toml:2: not UTF-8 text; save the file as UTF-8"):
        load_settings(tmp_path / "c.toml")
