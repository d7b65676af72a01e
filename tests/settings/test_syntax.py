import pytest

from tropostream.records.errors import ConfigError
from tropostream.settings import load_settings


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('geoid =\u00a0"secret"', "a non-breaking space"),
        ('\u200bgeoid = "secret"', "an invisible character"),
        ("geoid = \u201csecret\u201d", "a curly quote"),
        ('geoid = "secret\u201d', "a curly quote"),
        ("west = \u22125", "a typographic dash"),
        ('geoid = "C:\\secret"', "a backslash"),
        ("geoid = secret # \u201cours\u201d", "text needs quotes"),
        ("geoid: secret", "a colon"),
        ("west = 5,5", "a number has a comma"),
        ("max_age_s = 6 h", "a number has a unit"),
        ("enabled = False", "a switch is true or false"),
        ('stations = "secret"', "a key or a table is given twice"),
    ],
)
def test_a_slip_is_named_with_its_line_but_not_its_value(tmp_path, line, cause):
    (tmp_path / "c.toml").write_text(f'stations = "s.csv"\n{line}\n', encoding="utf-8")
    with pytest.raises(ConfigError, match=f"c.toml: {cause}.*line 2") as caught:
        load_settings(tmp_path / "c.toml")
    assert "secret" not in str(caught.value)
