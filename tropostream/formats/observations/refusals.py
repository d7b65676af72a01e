"""Why a file has no known format: what it is instead, and what to do about it."""

import re

from tropostream.formats.observations.soundings import wyoming_text
from tropostream.formats.observations.tables import observation_csv
from tropostream.formats.text.source import Source

_MODELS = "if it is a weather model, put it in the folder background.models"
_BINARY = {
    rb"\x1f\x9d": "it is a .Z file; unpack it first, as `gzip -d` does",
    rb"PK\x03\x04": "it is a zip archive within a packed file; unpack the outer one first",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ": "it is compressed twice; unpack it first",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "it is packed with 7-Zip, RAR or zstd; unpack it first",
    rb".{257}ustar": "it is a tar archive; unpack it first",
    rb"\xd0\xcf\x11\xe0": "it is a spreadsheet or an office document; save the table as CSV",
    rb"%PDF": "it is a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "it is a picture",
    rb"PAR1|SQLite format": "it is a Parquet file or a database; export the table as CSV",
    rb"CDF[\x01\x02\x05]|\x89HDF": f"it is NetCDF or HDF5, but of no known observations; {_MODELS}",
    rb".{0,120}GRIB...[\x01\x02]": f"it is GRIB, which holds no observations; {_MODELS}",
}
_LOG_LINE = '{"topic": "...", "payload": {...}}'
_TEXT = {
    r'\[\s*[\[\]{"]': f"it is a JSON array; a log has one {_LOG_LINE} a line, as `jq -c '.[]'` writes",
    r'\{\s*["}]': f"it is JSON, but no message log, which has one whole {_LOG_LINE} on each line",
    r"(?i)<(!doctype html|html|head|body)": "it is a web page, perhaps a server's error or login page",
    r"<\?xml": "it is XML, which is not read",
    r"version https://git-lfs": "it is a Git LFS pointer, not the file itself; run `git lfs pull`",
    r".*(OBSERVATION DATA.*RINEX VERSION|COMPACT RINEX)": (
        "it is RINEX with a receiver's raw observations; a GNSS processor must first make delays of them"
    ),
    r"#[a-d][PV]\d{4} |.*NAV.*RINEX VERSION|\*+ Week +\d+ almanac": (
        "it holds orbits, not observations; give it to --orbits"
    ),
    r"%=SNX": "it is SINEX without troposphere estimates; the delays are in a SINEX_TRO file",
}


def why_unknown(source: Source) -> str:
    """Opens with the cause."""
    if fault := source.unpacking_fault():
        return fault
    text = source.head_text.lstrip()
    if not text:
        return "the file is empty, or starts with nothing but blank lines"
    if wyoming_text.is_refusal(source):
        return "Wyoming's server had no sounding for this station and time"
    causes = [cause for start, cause in _BINARY.items() if re.match(start, source.head, re.DOTALL)]
    causes += [cause for start, cause in _TEXT.items() if re.match(start, text[:500])]
    if causes:
        return causes[0]
    if "\0" in text:
        return "not a known format: it is binary, or damaged"
    return observation_csv.why_not(source) or "not a known format"
