"""Settings of the screening for bad data."""

from pydantic import PositiveFloat

from tropostream.settings.section import Section


class ScreeningSettings(Section):
    """`tolerance` multiplies the limits on slants, gradients, jumps and departures from the neighbours."""

    enabled: bool = True
    tolerance: PositiveFloat = 1.0
