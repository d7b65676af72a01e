import gzip
import json
import re
from itertools import islice
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from tropostream.formats.observations.message_log import from_line, to_line
from tropostream.formats.observations.reader import read_messages
from tropostream.formats.results.message_schema import message_schema
from tropostream.records.errors import MessageError
from tropostream.records.messages import decode
from tropostream.records.payloads import PAYLOADS

DOCS = Path(__file__).parents[3] / "docs"
SLANT = {"satellite": "G01", "azimuth_deg": 10, "elevation_deg": 30}


def published(kind):
    return json.loads((DOCS / "schema" / f"{kind}.json").read_text())


def validate(line):
    record = json.loads(line)
    Draft202012Validator(published(record["topic"].split("/")[2])).validate(record["payload"])


@pytest.mark.parametrize("kind", PAYLOADS)
def test_the_published_schema_is_current(kind):
    Draft202012Validator.check_schema(published(kind))
    assert published(kind) == message_schema(kind), (
        "run python -m tropostream.formats.results.message_schema docs/schema"
    )


@pytest.mark.parametrize(
    ("kind", "payload", "valid"),
    [
        ("zenith", {"zwd_m": 0.1, "ztd_m": None, "remark": "unknown fields are ignored"}, True),
        ("zenith", {"zhd_m": 2.3}, False),
        ("zenith", {"ztd_m": None}, False),
        ("zenith", {"ztd_m": 2400}, False),
        ("zenith", {"ztd_m": "2.4"}, False),
        ("zenith", {"ztd_m": 2.4, "time": "2024-02-09T12:00:00"}, False),
        ("met", {"rain_mm": 0}, True),
        ("met", {}, False),
        ("slants", {"slants": [SLANT | {"wet_m": 0.2}]}, True),
        ("slants", {"slants": [SLANT]}, False),
        ("slants", {"slants": []}, False),
    ],
)
def test_the_schema_and_the_decoder_agree(kind, payload, valid):
    payload = {"time": "2024-02-09T13:00:00+01:00"} | payload
    assert Draft202012Validator(published(kind)).is_valid(payload) == valid
    if valid:
        assert decode(f"tropostream/v1/{kind}/A", payload).time.hour == 12
    else:
        with pytest.raises(MessageError):
            decode(f"tropostream/v1/{kind}/A", payload)


def test_real_messages_are_valid(data):
    lines = (data / "hungary/budapest_profiles.jsonl").read_text().splitlines()[:2]
    lines += map(to_line, islice(read_messages(data / "hungary/delays"), 20))
    for path in data.glob("*/slants_*.jsonl.gz"):
        with gzip.open(path, "rt") as stream:
            lines += islice(stream, 20)
    assert len(lines) >= 62
    for line in lines:
        validate(line)


def test_the_manual_has_a_valid_example_of_each_kind():
    lines = re.findall(
        r'^\{"topic.*', (DOCS / "reference/messages.md").read_text(encoding="utf-8"), re.MULTILINE
    )
    assert {from_line(line).payload.kind for line in lines} == set(PAYLOADS)
    for line in lines:
        validate(line)
