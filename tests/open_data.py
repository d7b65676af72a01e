"""A loopback server with the layout of ECMWF's open data: index files, byte ranges and global GRIB 2.

As there, heights are `gh`, the packing is CCSDS, and rows run from the north and from 180° east. The air is
isothermal in each column, with 1000 hPa at sea level.
"""

import json
import re
import threading
from datetime import UTC, datetime
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import eccodes
import numpy as np

LEVELS_HPA = 1000, 925, 850, 700, 600, 500, 400, 300, 250, 200, 150, 100, 50, 10
_PATH = re.compile(
    r"/forecasts/(\d{8})/(\d\d)z/ifs/0p25/(oper|scda)/\1\2(?:0000)-(\d+)h-\3-fc\.(index|grib2)"
)


def kelvin(latitude, longitude):
    return 280 - 0.2 * latitude + 20 * np.sin(np.radians(longitude))


@cache
def _message(name, hpa, spacing_deg):
    latitude = np.arange(90, -90.01, -spacing_deg)[:, None]
    longitude = np.arange(-180, 180, spacing_deg)
    temperature = kelvin(latitude, longitude)
    values = {"gh": 29.27 * temperature * np.log(1000 / hpa), "q": 4e-12 * hpa**3 + 0 * temperature}
    keys = {
        "Ni": longitude.size,
        "Nj": latitude.size,
        "latitudeOfFirstGridPointInDegrees": 90.0,
        "latitudeOfLastGridPointInDegrees": -90.0,
        "longitudeOfFirstGridPointInDegrees": 180.0,
        "longitudeOfLastGridPointInDegrees": 180.0 - spacing_deg,
        "iDirectionIncrementInDegrees": spacing_deg,
        "jDirectionIncrementInDegrees": spacing_deg,
        "shortName": name,
        "level": hpa,
        "packingType": "grid_ccsds",
        "bitsPerValue": 16,
    }
    message = eccodes.codes_grib_new_from_samples("regular_ll_pl_grib2")
    for key, value in keys.items():
        eccodes.codes_set(message, key, value)
    eccodes.codes_set_values(message, values.get(name, temperature).ravel())
    return message


@cache
def forecast(date, hour, step, spacing_deg=2.0):
    """The GRIB file and the entries of its index."""
    data, entries = b"", []
    for hpa in LEVELS_HPA:
        for name in ("gh", "u", "t", "v", "q", "r"):
            message = _message(name, hpa, spacing_deg)
            for key, value in {"dataDate": int(date), "dataTime": 100 * hour, "step": step}.items():
                eccodes.codes_set(message, key, value)
            packed = eccodes.codes_get_message(message)
            entry = {"date": date, "time": f"{hour:02}00", "type": "fc", "step": str(step), "levtype": "pl"}
            entries.append(
                entry | {"levelist": str(hpa), "param": name, "_offset": len(data), "_length": len(packed)}
            )
            data += packed
    return data, entries


class OpenData(ThreadingHTTPServer):
    """Has the runs from `oldest_s` to `newest_s`. `trouble` names a way to misbehave."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/forecasts"
        self.oldest_s, self.newest_s, self.trouble, self.spacing_deg = 0, float("inf"), None, 2.0
        self.paths, self.sent = [], set()
        self.closing, self.lock = threading.Event(), threading.Lock()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.paths.append(self.path)
        if server.trouble == "hangs":
            return server.closing.wait()
        if server.trouble in ("busy", "portal"):
            return self._reply(503 if server.trouble == "busy" else 200, b"<html>Not now</html>")
        if not (match := _PATH.fullmatch(self.path)):
            return self._reply(404)
        date, hour, _, step, kind = match.groups()
        run_s = datetime.strptime(date + hour, "%Y%m%d%H").replace(tzinfo=UTC).timestamp()
        if not server.oldest_s <= run_s <= server.newest_s or int(hour) % 6 or int(step) % 3:
            return self._reply(404)
        with server.lock:
            date = "20200101" if server.trouble == "other time" else date
            data, entries = forecast(date, int(hour), int(step), server.spacing_deg)
        if kind == "index":
            is_partial = server.trouble == "partial" and run_s == server.newest_s
            return self._reply(
                200, "\n".join(map(json.dumps, entries[: 18 if is_partial else None])).encode()
            )
        if server.trouble == "no ranges":
            return self._reply(200, data)
        first, last = map(int, re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"]).groups())
        server.sent |= {(e["param"], int(e["levelist"])) for e in entries if first <= e["_offset"] <= last}
        return self._reply(206, data[first : last + 1], f"bytes {first}-{last}/{len(data)}")

    def _reply(self, status, body=b"", content_range=None):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Type", "application/octet-stream")
        if content_range:
            self.send_header("Content-Range", content_range)
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if content_range and self.server.trouble == "cut" else body)

    def log_message(self, *_):
        pass
