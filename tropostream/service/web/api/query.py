"""A request's parameters, checked and bounded."""

from collections.abc import Container, Mapping
from datetime import UTC, datetime, timedelta

MAX_SPAN = timedelta(days=31)
_DEFAULT_SPAN = timedelta(days=1)


class ApiError(Exception):
    """A request that cannot be answered, and the HTTP status that says why."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Query:
    """Each reader raises `ApiError` with the parameter's name and what it must be."""

    def __init__(self, values: Mapping[str, str], known: tuple[str, ...]) -> None:
        # A misspelt `time` would otherwise be answered with the newest epoch, and look right.
        if unknown := [name for name in values if name not in known]:
            raise ApiError(400, f"{unknown[0]}: unknown parameter; known here: {', '.join(known) or 'none'}")
        self._values = values

    def time(self, name: str) -> datetime | None:
        if name not in self._values:
            return None
        try:
            # A plus sign that was not escaped arrives as a space.
            time = datetime.fromisoformat(self._values[name].replace(" ", "+"))
            if time.tzinfo and 1970 <= time.year < 9999:
                return time.astimezone(UTC)
        except ValueError:
            pass
        raise ApiError(400, f"{name}: must be a time with an offset, like 2024-02-09T12:00:00Z")

    def span(self, latest: datetime | None, default: timedelta = _DEFAULT_SPAN) -> tuple[datetime, datetime]:
        """`start` and `end`; by default the span that ends with the newest epoch."""
        end = self.time("end") or latest or datetime.now(UTC)
        start = self.time("start") or end - default
        if not timedelta(0) <= end - start <= MAX_SPAN:
            raise ApiError(400, f"start: must be before end, by at most {MAX_SPAN.days} days")
        return start, end

    def number(self, name: str, low: float, high: float, default: float | None = None) -> float:
        if name not in self._values and default is not None:
            return default
        try:
            if low <= (number := float(self._values.get(name, ""))) <= high:
                return number
        except ValueError:
            pass
        raise ApiError(400, f"{name}: must be a number from {low:g} to {high:g}")

    def text(self, name: str) -> str | None:
        return self._values.get(name)

    def station(self, listed: Container[str]) -> str:
        if (station := self.text("station")) is None:
            raise ApiError(400, "station: is required")
        if station not in listed:
            raise ApiError(404, "station: is not in the station list")
        return station
