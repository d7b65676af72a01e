"""Weather-model files of an isothermal atmosphere, whose pressure at any height is known."""

import netCDF4
import numpy as np

from tests.builders import at

LEVELS_HPA = np.array([200.0, 300, 500, 700, 850, 925, 1000])
_AROUND_HUNGARY = np.arange(52.0, 42, -1), np.arange(12.0, 27)


def write_levels(
    path, hours=0, kelvin=280.0, *, axes=_AROUND_HUNGARY, run_hours=None, old=False, tilt=0, hpa=LEVELS_HPA
):
    """1000 hPa is at sea level. `tilt` is the warming in K for each degree east of 180°."""
    time, level = ("time", "level") if old else ("valid_time", "pressure_level")
    coordinates = {
        time: [at(60 * hours).timestamp()],
        level: hpa,
        "latitude": axes[0],
        "longitude": axes[1],
    }
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET" if old else "NETCDF4") as dataset:
        for name, values in coordinates.items():
            dataset.createDimension(name, len(values))
            dataset.createVariable(name, "f8", (name,))[:] = values
        dataset[time].units = "seconds since 1970-01-01"
        if run_hours is not None:
            run = dataset.createVariable("forecast_reference_time", "f8")
            run[...], run.units = at(60 * run_hours).timestamp(), "seconds since 1970-01-01"
        pressure = hpa[:, None, None]
        temperature = kelvin + tilt * (axes[1] % 360 - 180)
        fields = {
            "z": 287.05 * temperature * np.log(1000 / pressure),
            "t": temperature,
            "q": 4e-12 * pressure**3,
        }
        for name, values in fields.items():
            variable = dataset.createVariable(name, "f4", tuple(coordinates))
            variable[:] = np.broadcast_to(values, variable.shape)
    return path
