"""The demo's summary: a live panel on a terminal, and a line for each epoch anywhere else."""

from collections import deque
from collections.abc import Sequence
from statistics import fmean
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from tropostream.physics.timescales import rfc3339
from tropostream.records.estimates import EpochResult
from tropostream.studies.simulation.scoring import Score

_BARS = "▁▂▃▄▅▆▇█"
_TREND_EPOCHS = 48


class View:
    """Shows each result beside its error against the simulator's truth."""

    def __init__(self, station_count: int, http_url: str, broker_url: str) -> None:
        self._heading = (
            f"SIMULATED data from {station_count} stations, faster than real time. Ctrl-C stops.\n"
            f"Dashboard: {http_url}/\n"
            f"Metrics: {http_url}/metrics   Broker: {broker_url}"
        )
        console = Console()
        self._live = Live(console=console, auto_refresh=False) if console.is_interactive else None
        self._trend_mm: deque[float] = deque(maxlen=_TREND_EPOCHS)
        self._last_alert = "none yet"

    def __enter__(self) -> Self:
        if self._live:
            self._live.update(self._panel(Text("Waiting for the first epoch…")))
            self._live.start(refresh=True)
        else:
            print(self._heading, flush=True)
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def show(self, result: EpochResult, score: Score) -> None:
        pwv_mm = [station.pwv_mm for station in result.stations]
        self._trend_mm.append(fmean(pwv_mm))
        news = [
            f"{alert.rule} at {alert.station}: {alert.summary}"
            for alert in result.alerts
            if alert.state == "firing" and alert.severity != "info" and not alert.muted
        ]
        self._last_alert = news[-1] if news else self._last_alert
        if self._live:
            self._live.update(self._panel(self._table(result, pwv_mm, score)), refresh=True)
            return
        print(
            f"{rfc3339(result.time)}  {len(pwv_mm)} stations  "
            f"PWV {fmean(pwv_mm):.1f} mm, error {score.pwv_mm:.2f}  "
            f"field error {score.field_ppm:.1f} ppm, background {score.background_ppm:.1f}",
            flush=True,
        )
        for line in news:
            print(f"  Alert: {line}", flush=True)

    def _panel(self, body: Text | Table) -> Panel:
        return Panel(Group(Text(self._heading + "\n"), body), title="tropostream demo", expand=False)

    def _table(self, result: EpochResult, pwv_mm: Sequence[float], score: Score) -> Table:
        good = sum(station.quality == "good" for station in result.stations)
        rows = {
            "Simulated time": f"{result.time:%Y-%m-%d %H:%M} UTC",
            "Stations": f"{len(pwv_mm)} reporting, {good} good",
            "PWV": f"{fmean(pwv_mm):.1f} mm, from {min(pwv_mm):.1f} to {max(pwv_mm):.1f}",
            "Recent PWV": _sparkline(self._trend_mm),
            "Last alert": self._last_alert,
            "PWV error": f"{score.pwv_mm:.2f} mm RMS against the truth",
            "Field error": f"{score.field_ppm:.1f} ppm RMS; the background's is {score.background_ppm:.1f}",
            "Inside two sigma": f"{score.pwv_coverage:.0%} of PWV, {score.field_coverage:.0%} of the field",
        }
        table = Table.grid(padding=(0, 2))
        table.add_column(style="bold")
        for row in rows.items():
            table.add_row(*row)
        return table


def _sparkline(values_mm: Sequence[float]) -> str:
    # A floor on the span keeps quiet weather looking quiet.
    low, span = min(values_mm), max(max(values_mm) - min(values_mm), 4.0)
    return "".join(_BARS[round((len(_BARS) - 1) * (value - low) / span)] for value in values_mm)
