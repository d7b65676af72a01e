"""Settings of the background: the air that is expected before any observation."""

from pathlib import Path

from pydantic import PositiveFloat, field_validator

from tropostream.settings.fitted import ProfileSettings
from tropostream.settings.section import Section
from tropostream.settings.service import _checked_url


class BackgroundSettings(Section):
    """Where better backgrounds than the built-in climatology are found."""

    gpt3: Path | None = None
    models: Path | None = None
    fetch: bool = False
    fetch_url: str = "https://data.ecmwf.int/forecasts"
    max_age_s: PositiveFloat = 21_600.0
    profile: ProfileSettings | None = None

    @field_validator("fetch_url")
    @classmethod
    def _is_server(cls, url: str) -> str:
        return _checked_url(url, ("http", "https"))

    @property
    def fetched_folder(self) -> Path | None:
        """Where the daemon puts what it fetches, apart from the user's own files. None if it does not."""
        return self.models / "ecmwf-open-data" if self.fetch and self.models else None
