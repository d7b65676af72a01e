"""Reading a made-up file, and damaging one."""

from hypothesis import strategies as st

from tropostream.formats.observations.reader import Reader, read_messages
from tropostream.settings.input import InputSettings


def read_text(folder, text, *, name="sample", stations=(), encoding="utf-8", **options):
    """A text's messages, and its faults as `line: cause`."""
    (folder / name).write_bytes(text.encode(encoding))
    faults = []
    messages = list(read_messages(folder / name, Reader(faults.append, InputSettings(**options), stations)))
    return messages, [f"{fault.line}: {fault.cause}" for fault in faults]


def values(message):
    return message.payload.model_dump(exclude_none=True, exclude={"time"})


@st.composite
def damaged(draw, text):
    """The text with a few stretches replaced by what parsers stumble over."""
    junk = st.sampled_from(
        ["", "\n", " ", ",", ";", '"', "-", "*", "\0", "²", "٣", "9" * 400, "1e999", "nan", "99"]
    )
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(text)))
        text = text[:start] + draw(junk | st.text(max_size=3)) + text[start + draw(st.integers(0, 12)) :]
    return text
