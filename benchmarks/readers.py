"""How the time to read a file grows with its length: `python -m benchmarks.readers`.

Fails if ten times the rows take over twenty times the processor time.
"""

import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tropostream.formats.observations.reader import Reader, read_messages
from tropostream.settings.input import InputSettings

ROWS = 2_000
WORST_RATIO = 20

_RINEX = (
    f"{'     3.05           METEOROLOGICAL DATA':60}RINEX VERSION / TYPE\n"
    f"{'     2    PR    TD':60}# / TYPES OF OBSERV\n{'':60}END OF HEADER\n"
)
_TRP = "STATION NAME FLG YYYY MM DD HH MM SS MOD_U CORR_U SIGMA_U TOTAL_U\n"
# Each format's header, and its row as a pattern for strftime.
_FILES = {
    "RINEX met": (_RINEX, " %Y %m %d %H %M %S 1005.8   19.8\n"),
    "NMEA XDR": ("", "$GPZDA,%H%M%S,%d,%m,%Y,,\n$WIXDR,P,1.0135,B,0,C,19.5,C,0\n"),
    "CSV": ("time,ztd_mm\n", "%Y-%m-%dT%H:%M:%SZ,2401.5\n"),
    "Bernese TRP": (_TRP, " ROOF A %Y %m %d %H %M %S 2.30000 0.10000 0.00100 2.40000\n"),
    "message log": (
        "",
        '{"topic":"tropostream/v1/zenith/ROOF","payload":{"time":"%Y-%m-%dT%H:%M:%SZ","ztd_m":2.4}}\n',
    ),
}


def reading_time_s(path: Path, header: str, row: str, rows: int) -> float:
    """The best of three readings."""
    start = datetime(2024, 1, 1, tzinfo=UTC)
    path.write_text(header + "".join((start + timedelta(minutes=n)).strftime(row) for n in range(rows)))
    times_s = []
    for _ in range(3):
        began_s = time.process_time()
        count = sum(1 for _ in read_messages(path, Reader(options=InputSettings(station="ROOF"))))
        times_s.append(time.process_time() - began_s)
        if count != rows:
            raise RuntimeError(f"{count} messages from {rows} rows")
    return min(times_s)


def main() -> int:
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (header, row) in _FILES.items():
            short_s, long_s = (
                reading_time_s(Path(folder, "sample"), header, row, rows) for rows in (ROWS, 10 * ROWS)
            )
            ratios.append(long_s / short_s)
            print(f"{name:<12} {ratios[-1]:4.1f} times as long")
    return int(max(ratios) > WORST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
