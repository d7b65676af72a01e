"""Files as a bad disk or a careless editor leaves them."""

from hypothesis import strategies as st

_SCRAPS = st.binary(max_size=4) | st.sampled_from([b"\n", b" ", b"-", b"99999", b"e999", b"nan", b"*", b"0"])


@st.composite
def damaged(draw, content):
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.sampled_from(range(len(content))))
        content = content[:start] + draw(_SCRAPS) + content[start + draw(st.integers(0, 4)) :]
    return content
