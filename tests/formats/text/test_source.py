import bz2
import gzip
import lzma

import pytest

from tropostream.formats.text import source
from tropostream.formats.text.source import Source

TEXT = "Győr\nsecond\n"


def read(path, content):
    path.write_bytes(content)
    faults = []
    return list(Source(path, faults.append).lines()), faults


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_lines_do_not_depend_on_how_the_file_was_saved(tmp_path, pack, encoding, newline):
    content = pack(TEXT.replace("\n", newline).encode(encoding))
    assert read(tmp_path / "file", content) == ([(1, "Győr\n"), (2, "second\n")], [])


def test_bytes_that_are_not_utf8_are_windows_1252(tmp_path):
    assert read(tmp_path / "file", "Zürich\n".encode("cp1252"))[0] == [(1, "Zürich\n")]


def test_a_cut_off_gzip_gives_its_whole_lines_and_a_warning(tmp_path):
    written = [f"{number**3}\n" for number in range(20_000)]
    packed = gzip.compress("".join(written).encode())
    lines, (fault,) = read(tmp_path / "file", packed[: len(packed) // 2])
    assert len(lines) > 9000
    assert [text for _, text in lines] == written[: len(lines)]
    assert str(fault).startswith(f"{tmp_path / 'file'}:{len(lines) + 1}: the file is cut off")


def test_an_endless_line_is_skipped(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_LINE_CHARACTERS", 10)
    lines, (fault,) = read(tmp_path / "file", b"a\n" + b"x" * 35 + b"\nb\n")
    assert (lines, fault.line) == ([(1, "a\n"), (3, "b\n")], 2)


def test_a_file_is_read_only_up_to_the_limit_on_its_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr("tropostream.formats.text.expansion.MAX_DECOMPRESSED_BYTES", 100_000)
    lines, (fault,) = read(tmp_path / "file", gzip.compress(b"123456789\n" * 100_000))
    assert 10_000 <= len(lines) < 30_000
    assert "unpacks to over" in fault.cause
