"""Every model against rays traced through real soundings. Run `python -m benchmarks.models`."""

import csv
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.data import data_folder
from tropostream.formats.grids.vmf1_folder import Vmf1Folder
from tropostream.formats.observations.soundings import wyoming_text
from tropostream.formats.text.source import Source
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.climatology import Air
from tropostream.physics.conditions import Conditions
from tropostream.physics.constants import GRAVITY_M_S2
from tropostream.physics.geopotential import geometric_height
from tropostream.physics.humidity import saturation_pressure
from tropostream.physics.mapping_models import MAPPINGS
from tropostream.physics.mean_temperature import TM_LINES
from tropostream.physics.ray_tracing import Trace, trace
from tropostream.physics.refractivity import BEVIS_CONSTANTS
from tropostream.physics.vienna_mapping import vmf1
from tropostream.physics.zenith import ZENITH_HYDROSTATIC, ZENITH_WET
from tropostream.records.payloads import Profile
from tropostream.records.profile_air import profile_air

_FULL_ASCENT_HPA = 300.0


class Traced(NamedTuple):
    """Soundings that reach 300 hPa: their ground conditions, their rays at 5°, and Wyoming's own PWV."""

    at: Conditions
    rays: list[Trace]
    wyoming_pwv_mm: Array

    def of(self, name: str) -> Array:
        return as_array([getattr(ray, name) for ray in self.rays]).ravel()

    def mapping_errors_mm(self, name: str) -> dict[str, Array]:
        """For each part that the function has, the error of the slant delay at 5°."""
        zhd_m, zwd_m = self.of("zhd_m"), self.of("zwd_m")
        zenith_m = {"hydrostatic": zhd_m, "wet": zwd_m, "total": zhd_m + zwd_m}
        return {
            part: 1000 * (factor - self.of(f"{part}_mapping")) * zenith_m[part]
            for part, factor in MAPPINGS[name].factors(5.0, self.at)._asdict().items()
            if factor is not None
        }


def trace_files(paths: Iterable[Path]) -> Traced:
    grounds, rays, pwv_mm = [], [], []
    for path in paths:
        for sounding in wyoming_text.read_soundings(Source(path, lambda _: None)):
            profile = sounding.message.payload
            assert isinstance(profile, Profile)
            height_m, air = profile_air(profile)
            if sounding.pwv_mm and air.pressure_hpa[-1] <= _FULL_ASCENT_HPA:
                place = profile.latitude, profile.longitude, height_m[0], profile.time.timestamp()
                grounds.append((*place, *(values[0] for values in air)))
                rays.append(trace(height_m, air, 5.0, latitude_deg=profile.latitude))
                pwv_mm.append(sounding.pwv_mm)
    return Traced(Conditions(*as_array(grounds).T), rays, as_array(pwv_mm))


def vmf1_errors_mm(hungary: Path) -> Array:
    """The total delay at 5° by the day's VMF1 grids, less that traced through central European soundings."""
    sites = csv.DictReader((hungary / "sounding_sites.csv").read_text(encoding="utf-8").splitlines())
    places = {site["id"]: (float(site["latitude"]), float(site["longitude"])) for site in sites}
    grids, errors_mm = Vmf1Folder(hungary / "vmf1", places), []
    for path in sorted((hungary / "soundings").glob("*_2024-2-9_*.csv")):
        site, _, date, clock, *_ = path.read_text(encoding="utf-8").splitlines()[1].split(",")
        time = datetime.fromisoformat(f"{date}T{clock}Z")
        height_m, kelvin, tenths_hpa, dew_k = np.loadtxt(
            path, delimiter=",", skiprows=1, usecols=(1, 7, 8, 9)
        ).T
        latitude, longitude = places[site]
        height_m = geometric_height(GRAVITY_M_S2 * height_m, latitude_deg=latitude)
        ray = trace(
            height_m, Air(tenths_hpa / 10, kelvin, saturation_pressure(dew_k)), 5, latitude_deg=latitude
        )
        ah, aw = grids.at(time)[site]
        hydrostatic, wet = vmf1(
            5.0, Conditions(latitude, longitude, height_m[0], time.timestamp(), ah=ah, aw=aw)
        )
        errors_mm.append(1000 * (hydrostatic * ray.zhd_m + wet * ray.zwd_m - ray.total_m[0]))
    return as_array(errors_mm)


def main() -> None:
    traced = trace_files(sorted((data_folder() / "tucson/soundings").iterdir()))
    percent = 100 * (traced.of("pwv_mm") / traced.wyoming_pwv_mm - 1)
    print(f"{len(percent)} soundings; PWV within 2% of Wyoming's on {np.mean(np.abs(percent) <= 2):.1%}")
    errors = {"PWV, %": percent, "vmf1 total at 5°, Hungary, mm": vmf1_errors_mm(data_folder() / "hungary")}
    for name in (name for name in MAPPINGS if name != "vmf1"):
        errors |= {f"{name} {part} at 5°, mm": mm for part, mm in traced.mapping_errors_mm(name).items()}
    for name, hydrostatic in ZENITH_HYDROSTATIC.items():
        errors[f"{name} ZHD, mm"] = 1000 * (hydrostatic(traced.at, BEVIS_CONSTANTS) - traced.of("zhd_m"))
    for name, wet in ZENITH_WET.items():
        errors[f"{name} ZWD, mm"] = 1000 * (wet(traced.at) - traced.of("zwd_m"))
    for name, line in TM_LINES.items():
        errors[f"{name} Tm, K"] = line.at(traced.at.temperature_k) - traced.of("tm_k")
    for name, error in errors.items():
        print(f"{name:<34}{error.mean():+9.1f} ± {error.std():.1f}")


if __name__ == "__main__":
    main()
