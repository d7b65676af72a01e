"""The field's temperature and humidities against the Hungarian radiosondes, which it never assimilates.

The network has no thermometers, so the temperature is a climatology's. The rivals are that climatology's
own air, and the textbook profile with the field's temperature. An argument limits the number of days.
"""

import sys
from collections import defaultdict
from itertools import islice

import numpy as np

from benchmarks.data import data_folder
from benchmarks.hungary import coarse
from tropostream import Engine, FieldEstimate, load_stations, read_epochs
from tropostream.estimation.background.climatology import Climatology
from tropostream.estimation.voxels.columns import column
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.climatology import Air
from tropostream.physics.humidity import dewpoint_c, saturation_pressure, specific_humidity
from tropostream.physics.refractivity import wet_refractivity
from tropostream.records.payloads import Profile
from tropostream.records.profile_air import profile_air

HEIGHTS_M = np.array([1000.0, 2000, 3000, 4000, 5000])
SCALE_HEIGHT_M = 2000
NAMES = "Temperature, K", "Pressure, hPa", "Specific humidity, g/kg", "Dew point, K", "Relative humidity, %"


def quantities(air: Air) -> list[Array]:
    pressure, kelvin, vapour = air
    relative = np.minimum(100 * vapour / saturation_pressure(kelvin), 100)
    return [kelvin, pressure, 1000 * specific_humidity(vapour, pressure), dewpoint_c(vapour), relative]


def textbook(field: FieldEstimate, sonde: Profile, ground_m: float, kelvin: Array) -> Array:
    """The vapour pressure of the field's own column, spread with a fixed scale height."""
    ppm = column(field, field.wet_refractivity, sonde.latitude, sonde.longitude)
    assert ppm is not None
    fine_m = np.linspace(ground_m, 12_000, 500)
    at_sea_level = np.interp(fine_m, field.height_msl_m, ppm).sum() / np.exp(-fine_m / SCALE_HEIGHT_M).sum()
    return as_array(at_sea_level * np.exp(-HEIGHTS_M / SCALE_HEIGHT_M) / wet_refractivity(1.0, kelvin))


def main() -> None:
    settings, folder = coarse(field={"score_only_sites": ("*",)}), data_folder() / "hungary"
    engine = Engine(settings, load_stations(settings))
    epochs = read_epochs([folder / "first_values.jsonl.gz", folder / "soundings"], settings)
    rows = defaultdict[str, list[Array]](list)
    for result in map(engine.step, islice(epochs, 24 * int(sys.argv[1]) if sys.argv[1:] else None)):
        for message in result.soundings:
            field, sonde = result.field, message.payload
            humidities = field.humidities() if field else None
            assert field and humidities and isinstance(sonde, Profile)
            air = field.temperature_k, field.temperature_sigma_k, field.pressure_hpa, field.pressure_sigma_hpa
            volumes = np.stack(np.broadcast_arrays(*map(np.asarray, air), *humidities))
            height_m, measured = profile_air(sonde)
            above = column(field, volumes, sonde.latitude, sonde.longitude)
            if above is None or height_m[-1] < HEIGHTS_M[-1]:
                continue
            ours = np.array([np.interp(HEIGHTS_M, field.height_msl_m, values) for values in above])
            place = np.array(sonde.latitude), np.array(sonde.longitude)
            rivals = quantities(Climatology(result.time).air(HEIGHTS_M, *place))
            books = quantities(Air(ours[2], ours[0], textbook(field, sonde, height_m[0], ours[0])))
            for name, value, sigma, book, rival, levels in zip(
                NAMES, ours[::2], ours[1::2], books, rivals, quantities(measured), strict=True
            ):
                truth = np.interp(HEIGHTS_M, height_m, levels)
                rows[name].append(np.array([value - truth, sigma, book - truth, rival - truth]))
    print(f"{len(rows[NAMES[0]])} soundings, at 1 to 5 km")
    print("| | Bias | RMS error | Textbook's | Climatology's | Median sigma | Inside 2σ | Without a value |")
    for name, found in rows.items():
        every = np.hstack(found)
        error, sigma, book, rival = every[:, np.isfinite(every[0])]
        print(
            f"| {name} | {error.mean():+.2f} | {np.sqrt(np.mean(error**2)):.2f} "
            f"| {np.sqrt(np.mean(book**2)):.2f} | {np.sqrt(np.mean(rival**2)):.2f} | {np.median(sigma):.2f} "
            f"| {np.mean(np.abs(error) <= 2 * sigma):.0%} | {1 - error.size / every.shape[1]:.1%} |"
        )


if __name__ == "__main__":
    main()
