"""Settings of the background: the air that is expected before any observation."""

from pathlib import Path

from pydantic import PositiveFloat

from tropostream.settings.fitted import ProfileSettings
from tropostream.settings.section import Section


class BackgroundSettings(Section):
    """Where better backgrounds than the built-in climatology are found."""

    gpt3: Path | None = None
    models: Path | None = None
    max_age_s: PositiveFloat = 21_600.0
    profile: ProfileSettings | None = None
