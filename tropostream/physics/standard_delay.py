"""The hydrostatic delay of a place whose pressure is unknown."""

from tropostream.physics.zenith import zenith_hydrostatic_delay


def standard_hydrostatic_delay(*, latitude_deg: float, height_m: float) -> float:
    """Zenith hydrostatic delay in metres, in the standard atmosphere. The weather moves it by centimetres."""
    pressure_hpa = 1013.25 * (1 - 2.2557e-5 * height_m) ** 5.2568
    return float(zenith_hydrostatic_delay(pressure_hpa, latitude_deg=latitude_deg, height_msl_m=height_m))
