"""Settings of the files that are handed on to met services."""

from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from tropostream.settings.section import Section

ExportFormat = Literal["sinex", "cost716", "bufr", "netcdf", "field"]


class ExportSettings(Section):
    """What the daemon writes for each period, and how the files name their maker."""

    formats: tuple[ExportFormat, ...] = ()
    directory: Path = Path("export")
    period_s: int = Field(3600, ge=60, le=86_400)
    centre: str = Field("XXXX", pattern=r"^[A-Z0-9_]{4}$")
    wmo_centre: int | None = Field(None, ge=0, le=65_534)
    status: Literal["TEST", "DEMO", "OPER"] = "TEST"

    @property
    def station_formats(self) -> set[str]:
        """The formats that hold station series."""
        return {name for name in self.formats if name != "field"}

    @field_validator("period_s")
    @classmethod
    def _divides_a_day(cls, period_s: int) -> int:
        if period_s % 60 or 86_400 % period_s:
            raise ValueError("must be whole minutes that divide a day, like 900 or 3600")
        return period_s
