import json

import pytest

from tropostream.records.errors import ConfigError
from tropostream.service.web.outline import read_outline

RING = [[0, 0], [1, 0], [1, 1], [0, 0]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_lines_and_rings_are_kept_and_the_rest_is_left(tmp_path, encoding):
    shapes = [
        {"type": "MultiPolygon", "coordinates": [[RING, RING]]},
        {"type": "GeometryCollection", "geometries": [{"type": "LineString", "coordinates": [[5, 6, 700]]}]},
        {"type": "Point", "coordinates": [9, 9]},
        None,
    ]
    features = [{"type": "Feature", "properties": {"name": "é"}, "geometry": shape} for shape in shapes]
    path = tmp_path / "outline.geojson"
    path.write_text(
        json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False), encoding
    )
    assert json.loads(json.dumps(read_outline(path)))["coordinates"] == [RING, RING, [[5, 6]]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not JSON"),
        ("[]", "not GeoJSON"),
        ('{"type": "Polygon", "coordinates": [[1, 2]]}', "not GeoJSON"),
        ('{"type": "Point", "coordinates": [1, 2]}', "no lines"),
        ('{"type": "LineString", "coordinates": [[650000, 240000]]}', "in degrees"),
        ('{"type": "LineString", "coordinates": [[NaN, 1]]}', "in degrees"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, cause):
    (tmp_path / "bad").write_text(text)
    with pytest.raises(ConfigError, match=rf"http\.outline: .*bad: .*{cause}"):
        read_outline(tmp_path / "bad")
