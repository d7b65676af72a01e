"""A station filter's state as it is published, with the water that it stands for."""

import math
from collections.abc import Sequence
from datetime import datetime

from tropostream.estimation.stations.delays import WetDelays
from tropostream.estimation.stations.filter import ZenithState
from tropostream.estimation.stations.met import Readings
from tropostream.estimation.stations.surface import MeanTemperature
from tropostream.physics.refractivity import Constants, water_per_delay
from tropostream.records.estimates import StationEstimate
from tropostream.records.quality import GOOD, Fault


def station_estimate(
    time: datetime,
    station: str,
    delays: WetDelays,
    state: ZenithState,
    tm: MeanTemperature,
    readings: Readings,
    constants: Constants,
    faults: Sequence[str] = (),
) -> StationEstimate:
    """PWV's sigma holds the errors of the delay, the pressure and Tm."""
    water = float(water_per_delay(tm.tm_k, constants))
    pwv_mm = water * max(state.zwd_mm, 0.0)
    sources = {"pressure": delays.hydrostatic.source, "temperature": tm.source}
    reasons = [*faults, *(f"{name}_from_{source}" for name, source in sources.items() if source)]
    if state.zwd_mm < 0:
        reasons.append(Fault.NEGATIVE_WET_DELAY)
    return StationEstimate(
        time=time,
        station=station,
        ztd_mm=delays.hydrostatic.zhd_mm + state.zwd_mm,
        zhd_mm=delays.hydrostatic.zhd_mm,
        zwd_mm=state.zwd_mm,
        zwd_sigma_mm=state.zwd_sigma_mm,
        gradient_north_mm=state.gradient_north_mm,
        gradient_east_mm=state.gradient_east_mm,
        tm_k=tm.tm_k,
        pwv_mm=pwv_mm,
        pwv_sigma_mm=math.hypot(water * state.zwd_sigma_mm, pwv_mm * tm.sigma_k / tm.tm_k),
        quality=";".join(reasons) or GOOD,
        zwd_rate_mm_h=state.rate_mm_h,
        pressure_hpa=_known(readings.pressure_hpa[delays.number]),
        temperature_c=_known(readings.temperature_c[delays.number]),
        humidity_pct=_known(readings.humidity_pct[delays.number]),
        normalised_innovation=state.normalised_innovation,
    )


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
