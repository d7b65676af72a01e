import bz2
import gzip
import io
import lzma
import zipfile

import pytest

from tests.formats.observations.tables.test_observation_csv import CLEAN
from tropostream.formats.observations.reader import Reader, read_messages
from tropostream.formats.text.growing import Bookmark, readable_part
from tropostream.formats.text.source import Source
from tropostream.records.errors import TropostreamError

LINE = '{"topic":"tropostream/v1/zenith/A","payload":{"time":"2024-02-09T12:00:00Z","ztd_m":2.4}}'


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def read(path, content):
    path.write_bytes(content)
    faults = []
    return list(read_messages(path, faults.append)), list(map(str, faults))


@pytest.mark.parametrize("name", ["AUM00011035-data.txt.zip", "download"])
def test_igras_zip_gives_what_its_text_does(data, tmp_path, name):
    text = gzip.decompress((data / "formats/soundings/AUM00011035-data.txt.gz").read_bytes())
    text = text[: text.index(b"#", 30_000)]
    messages, _ = read(tmp_path / name, zipped({"AUM00011035-data.txt": text}))
    assert messages and messages == read(tmp_path / "plain", text)[0]


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_an_archive_is_read_like_a_folder_also_when_followed(tmp_path, method):
    files = {"b/log.gz": gzip.compress(LINE.encode()), "a.csv": CLEAN, "notes": "hello", "__MACOSX/._a": "x"}
    messages, faults = read(path := tmp_path / "all.zip", zipped(files, method))
    assert [message.station for message in messages] == ["ROOF"] * 4 + ["A"]
    assert faults == [f"{path}/notes: skipped: not a known format"]
    with path.open("rb") as stream:
        part, _ = readable_part(Source(path), stream, Bookmark(), record_start=None, quiet_s=0)
        assert list(Reader().read(part)) == messages


def test_a_damaged_archive_never_crashes(tmp_path):
    whole = zipped({"a.csv": CLEAN, "b": LINE})
    for place in range(0, len(whole), 3):
        (tmp_path / "a.zip").write_bytes(whole[:place] + b"\xff" + whole[place + 1 :])
        faults = []
        assert len(list(read_messages(tmp_path, faults.append))) == 5 or faults


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"[{LINE}]".encode(), "it is a JSON array"),
        (f"[\n  {LINE},\n  {LINE}\n]".encode(), "it is a JSON array"),
        (b'{\n "topic": "a",\n "payload": {}\n}', "it is JSON, but"),
        (b"<!DOCTYPE html><title>404, sorry</title>", "it is a web page"),
        (b"******** Week 866 almanac for PRN-01 ********\n", "it holds orbits"),
        (b"time,station,zenith_delay_mm\n", "no column is known to hold a delay .*zenith_delay_mm"),
        (b"when,station,ztd_mm\n", "no column is known to hold the time .*when"),
        (zipped({"[Content_Types].xml": "", "xl/workbook.xml": ""}), "it is a spreadsheet"),
        (zipped({"a": CLEAN})[:-30], "the zip archive is cut off"),
        (zipped({}), "the zip archive holds no file"),
        (zipped({"a": zipped({"b": CLEAN}, zipfile.ZIP_BZIP2)}), "it is a zip archive within"),
        (gzip.compress(CLEAN.encode())[:14], "the file is cut off"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_opens_with_its_cause(tmp_path, content, cause):
    with pytest.raises(TropostreamError, match=f"file: {cause}"):
        read(tmp_path / "file", content)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, None])
def test_empty_lines_past_the_limit_are_refused_as_such(tmp_path, pack):
    blank = b"\n" * 1_000_000
    content = pack(blank) * 2000 if pack else zipped(dict.fromkeys("abcdefgh", blank))
    with pytest.raises(TropostreamError, match="file: the file unpacks to over 300 times"):
        read(tmp_path / "file", content)
