"""The decoder gives a sound message or a one-line `MessageError`, whatever it is sent."""

import copy
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tropostream.formats.observations.message_log import from_line, to_line
from tropostream.records.errors import MessageError
from tropostream.records.messages import decode

NOON = "2024-02-09T12:00:00Z"
RAY = {"satellite": "G01", "azimuth_deg": 1, "elevation_deg": 30, "total_m": 4.8, "wet_m": 0.2, "sigma_m": 0}
LEVEL = {"height_msl_m": 100, "pressure_hpa": 1000, "temperature_c": 10, "dewpoint_c": 5}
GRADIENTS = {"gradient_north_m": 0, "gradient_east_m": 0, "gradient_sigma_m": 0}
SOUND = {
    "slants": {"time": NOON, "zhd_m": 2.3, "slants": [RAY]},
    "zenith": {"time": NOON, "ztd_m": 2.4, "zwd_m": 0.1, "zhd_m": 2.3, "sigma_m": 0.002, **GRADIENTS},
    "met": {"time": NOON, "pressure_hpa": 1000, "temperature_c": 10, "humidity_pct": 50, "rain_mm": 0},
    "profile": {"time": NOON, "latitude": 47, "longitude": 19, "levels": [LEVEL, dict(LEVEL)]},
}
KINDS = st.sampled_from(list(SOUND))
TEXT = st.text(st.characters(exclude_categories=()) | st.sampled_from("\ud800\x1b\n\x00"))
TIMES = st.from_regex(
    r"[0-9]{4}-[01][0-9]-[0-3][0-9][T ][0-2][0-9]:59:[56]0(\.9{1,12})?(Z|[+-]2[34]:59)", fullmatch=True
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.just(10**400) | TEXT | TIMES,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=4,
)
MANY = settings(max_examples=4 * settings().max_examples)


def places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*path, key))


def replaced(value, path, new):
    if not path:
        return new
    value = copy.copy(value)
    value[path[0]] = replaced(value[path[0]], path[1:], new)
    return value


PLACES = [(kind, path) for kind, payload in SOUND.items() for path in places(payload)]


def require_sound_or_refused(read, *arguments):
    try:
        message = read(*arguments)
    except MessageError as error:
        reason = str(error)
    else:
        json.dumps(message.payload.model_dump(exclude={"time"}), allow_nan=False)
        assert from_line(to_line(message)) == message
        return
    assert reason.isprintable()
    assert 0 < len(reason) < 1000


@MANY
@given(st.sampled_from(PLACES), VALUES)
def test_any_value_in_any_place(place, value):
    kind, path = place
    topic, payload = f"tropostream/v1/{kind}/A", replaced(SOUND[kind], path, value)
    require_sound_or_refused(decode, topic, json.dumps(payload).encode())
    require_sound_or_refused(from_line, json.dumps({"topic": topic, "payload": payload}))


@MANY
@given(KINDS, st.integers(0, 250), st.integers(0, 250), st.binary(max_size=8))
def test_damaged_bytes(kind, start, length, patch):
    wire = json.dumps(SOUND[kind]).encode()
    damaged = wire[:start] + patch + wire[start + length :]
    require_sound_or_refused(decode, f"tropostream/v1/{kind}/A", damaged)
    require_sound_or_refused(decode, f"tropostream/v1/{kind}/A", damaged.decode(errors="surrogateescape"))


@MANY
@given(st.sampled_from(["", "tropostream/v1/", "tropostream/v1/met/"]), TEXT)
def test_any_topic(start, rest):
    require_sound_or_refused(decode, start + rest, json.dumps(SOUND["met"]))


@given(TIMES)
def test_any_time(time):
    require_sound_or_refused(decode, "tropostream/v1/met/A", json.dumps(SOUND["met"] | {"time": time}))


@pytest.mark.parametrize(
    "time", ["1900-01-01T00:00:00+01:00", "2199-12-31T23:30:00-01:00", "0001-01-01T00:00:00+01:00"]
)
def test_the_years_are_bounded_in_utc(time):
    with pytest.raises(MessageError, match="outside 1900 to 2199"):
        decode("tropostream/v1/met/A", SOUND["met"] | {"time": time})


@pytest.mark.parametrize(
    "number", ["NaN", "Infinity", "-Infinity", "1e999", '"NaN"', "9" * 400, "9" * 5000], ids=lambda n: n[:9]
)
def test_no_field_takes_what_is_not_a_finite_number(number):
    for kind, path in PLACES:
        if path[-1:] == ("satellite",):
            continue
        topic = f"tropostream/v1/{kind}/A"
        text = json.dumps(replaced(SOUND[kind], path, "?")).replace('"?"', number)
        with pytest.raises(MessageError):
            decode(topic, text)
        with pytest.raises(MessageError):
            from_line(f'{{"topic": "{topic}", "payload": {text}}}')
