"""Two campaigns of the Hungarian network: the field against radiosondes.

The argument `left-out` scores hidden stations instead. `techniques` takes each technique away in turn, on a
coarser grid.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.data import data_folder
from tropostream import Settings, load_settings, load_stations, read_epochs
from tropostream.replay.leave_out import Errors, LeaveOut, pooled
from tropostream.replay.run import replay

CAMPAIGNS = {
    "2024": ("hungary", "first_values.jsonl.gz", "soundings"),
    "2022": ("hungary_2022", "delays.csv.gz", "soundings.csv"),
}
"""Each one's folder, delays and soundings."""
FOLDS = 10
COARSE_KM, SHORT_SCALE_KM = 100, 160  # the scale is that of the default grid
WITHOUT: dict[str, dict[str, dict[str, object]]] = {
    "Nothing": {},
    "The learnt mean profile": {"field": {"learn_mean_profile": False}},
    "Covariance that follows the moisture": {"field": {"follow_moisture": False}},
    "Gradient offsets": {"delays": {"gradient_bias_sigma_mm": 0}},
    "Zenith offsets": {"delays": {"bias_sigma_mm": 0}},
    "Gradients": {"delays": {"gradient_sigma_mm": 100}},
}


def settings(**tables: dict[str, object]) -> Settings:
    given = load_settings(data_folder() / "hungary/tropostream.toml")
    return given.model_copy(
        update={name: getattr(given, name).model_copy(update=t) for name, t in tables.items()}
    )


def coarse(**tables: dict[str, object]) -> Settings:
    field = {"short_scale_km": SHORT_SCALE_KM, **tables.pop("field", {})}
    return settings(grid={"spacing_km": COARSE_KM}, field=field, **tables)


def against_soundings(chosen: Settings, campaign: str, *, with_budapest: bool = False) -> dict[str, Any]:
    """What the data's own scoring tool says of a replay."""
    name, delays, soundings = CAMPAIGNS[campaign]
    folder = data_folder() / name
    chosen = chosen.model_copy(update={"stations": folder / "stations.csv"})
    inputs = [folder / delays, *[folder / "budapest_profiles.jsonl"] * with_budapest]
    with tempfile.TemporaryDirectory() as out:
        replay(chosen, inputs, out)
        tool = data_folder().parent / "tools/score_profiles.py"
        command = [sys.executable, str(tool), str(Path(out, "field.nc")), str(folder / soundings)]
        return dict(json.loads(subprocess.run(command, check=True, capture_output=True).stdout))


def left_out(chosen: Settings, folds: int = FOLDS) -> dict[str, Errors]:
    """Each station is left out once, with a share of the others."""
    stations, epochs = load_stations(chosen), list(read_epochs(data_folder() / "hungary/delays", chosen))
    reporting = sorted({message.station for epoch in epochs for message in epoch.messages})
    scores: dict[str, Errors] = {}
    for fold in range(folds):
        study = LeaveOut(chosen, stations, reporting[fold::folds])
        for epoch in epochs:
            study.step(epoch)
        scores |= study.scores()
    return scores


def main() -> None:
    if sys.argv[1:] == ["techniques"]:
        print("| Taken away |", *(f"{campaign} |" for campaign in CAMPAIGNS))
        for name, tables in WITHOUT.items():
            both = (against_soundings(coarse(**tables), campaign) for campaign in CAMPAIGNS)
            print(
                f"| {name} |", *(f"{s['rmse']:.2f} ({s['within_2_sigma']:.0%}) |" for s in both), flush=True
            )
    elif sys.argv[1:] == ["left-out"]:
        scores = left_out(settings())
        print(f"Left out, {len(scores)} stations:", pooled(scores.values()))
        for station, errors in sorted(scores.items(), key=lambda item: -item[1].field_rms_mm):
            print(f"  {station}: {errors.field_rms_mm:.1f} mm RMS, bias {errors.field_bias_mm:+.1f}")
    else:
        for campaign in ("2022", "2024"):
            print(f"{campaign}, GNSS alone:", against_soundings(settings(), campaign), flush=True)
        print("2024, with Budapest:", against_soundings(settings(), "2024", with_budapest=True))


if __name__ == "__main__":
    main()
