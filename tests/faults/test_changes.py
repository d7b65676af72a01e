"""Stations, rules, targets and the grid change under a running network."""

import json

import pytest

from tests.faults.stand_ins import Relay
from tests.faults.trial import Trial, weather
from tests.service import rig
from tropostream.estimation.voxels.columns import column

EPOCHS = range(16)
FOUR = (*rig.STATIONS, "DDDD")


def add_station(trial):
    with (trial.folder / "stations.csv").open("a") as file:
        file.write("\nDDDD,47.1,19.4,150,110")


def test_a_reload_that_changes_nothing_disturbs_nothing(trial, undisturbed):
    trial.start()
    for epochs in (EPOCHS[:5], EPOCHS[5:]):
        trial.publish(weather(epochs))
        trial.reload()
    trial.wait_for(EPOCHS[-1])
    assert trial.outcome() == undisturbed(EPOCHS)


def test_new_stations_and_rules_reach_every_output_and_survive_a_crash(trial, tmp_path_factory):
    def run(trial, *, crashes):
        trial.edit("checkpoint_interval_s = 0", "checkpoint_interval_s = 900")
        trial.start()
        trial.feed(EPOCHS[:5])
        add_station(trial)
        trial.edit("threshold = 22", "threshold = 21.5")
        trial.reload()
        assert "DDDD" in rig.get(f"{trial.url}/api/v1/stations")[1]
        trial.feed(EPOCHS[5:8], FOUR)
        if crashes:
            trial.kill()
            (trial.state / "checkpoint").write_text("damaged")
            trial.start()
        trial.feed(EPOCHS[8:], FOUR)
        return trial.outcome()

    with Trial(tmp_path_factory.mktemp("calm"), trial.influxdb) as calm:
        outcome = run(trial, crashes=True)
        assert outcome == run(calm.open(), crashes=False)
    for measurement in ("troposphere", "refractivity", "alerts"):
        assert "DDDD" in {point["station"] for point in trial.points(measurement)}


def test_a_new_target_and_a_silence_take_effect_and_other_keys_are_named(trial):
    trial.start()
    with Relay() as pager:
        trial.edit("[storage]", f'[notify.pager]\nurl = "http://127.0.0.1:{pager.port}"\n[storage]')
        trial.edit(
            "[storage]", '[[alerts.silences]]\nend = 2030-01-01T00:00:00Z\nstations = ["AAAA"]\n[storage]'
        )
        trial.edit("spacing_km = 80", "spacing_km = 60")
        trial.reload()
        trial.feed(EPOCHS[:5])
        trial.outcome()
    told = {alert["station"] for body in pager.taken for alert in json.loads(body)["alerts"]}
    assert told == set(rig.STATIONS) - {"AAAA"}
    assert [event["keys"] for event in trial.events("restart needed")] == [["grid.spacing_km"]]


def test_bad_files_keep_the_old_settings(trial, undisturbed):
    trial.start()
    trial.feed(EPOCHS[:4])
    stations = trial.folder / "stations.csv"
    for path, addition, complaint in [
        (trial.config, "[unclosed", "tropostream.toml"),
        (trial.config, 'stations = ["ZZZZ"]', "ZZZZ"),
        (trial.config, '[notify.bad]\nurl = "nowhere"', "notify.bad"),
        (stations, "\nDDDD,north,19,150,110", "latitude"),
    ]:
        sound = path.read_text()
        path.write_text(sound + addition)
        trial.reload("reload refused")
        assert complaint in trial.faults()["reload"]
        path.write_text(sound)
    assert rig.metric(trial.url, "reload_failed") == 1
    trial.feed(EPOCHS[4:])
    assert trial.outcome() == undisturbed(EPOCHS)
    trial.reload()
    trial.wait(lambda: not trial.faults())


@pytest.mark.parametrize("change", ["station", "grid"])
def test_the_field_is_kept(trial, change):
    """After the change the delays are too vague to tell anything, so only memory can hold the field."""

    def over_bbbb(messages):
        field = rig.undisturbed(trial.settings, messages)[-1].field
        return column(field, field.wet_refractivity, *rig.STATIONS["BBBB"])[1]

    vague = [(topic, body.replace(b"}", b', "sigma_m": 10}')) for topic, body in weather([6])]
    kept, forgotten = over_bbbb(weather(EPOCHS[:6]) + vague), over_bbbb(vague)
    trial.start()
    trial.feed(EPOCHS[:6])
    if change == "station":
        add_station(trial)
        trial.reload()
    else:
        trial.stop()
        trial.edit("spacing_km = 80", "spacing_km = 40")
        trial.start()
    trial.publish(vague)
    trial.wait_for(6)
    trial.outcome()
    *_, found = trial.points("refractivity WHERE station = 'BBBB' AND height_msl_m = '1000'")
    assert abs(found["wet_refractivity"] - kept) < 0.1 * abs(forgotten - kept)


def test_a_grid_too_large_for_the_machine_is_refused_at_start(trial):
    trial.edit("spacing_km = 80", "spacing_km = 0.5\nsouth = 30\nnorth = 60\nwest = 0\neast = 40")
    trial.launch()
    assert trial.exit_code() == 2
    assert "would fit" in trial.log.read_text()
