import re
from pathlib import Path

import tropostream
from tropostream.cli.main import main

MANUAL = (Path(__file__).parent.parent / "docs/reference/python.md").read_text()


def test_the_documented_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "--out", ".", "--stations", "3", "--hours", "0.25"]) == 0
    capsys.readouterr()
    example = re.search(r"```python\n(.*?)```", MANUAL, re.S)[1]
    exec(example)
    assert len(example.splitlines()) <= 10
    assert capsys.readouterr().out.count("+00:00") >= 9


def test_every_public_name_exists_and_is_documented():
    for name in tropostream.__all__:
        assert getattr(tropostream, name).__name__ == name
        assert f"`{name}" in MANUAL
