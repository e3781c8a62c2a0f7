import gzip
import json

import pytest

from siteopt.io.formats import source_file
from siteopt.io.vectors import read_shapes
from siteopt.progress import reported_to

ROWS = b"lon,lat\n" + b"".join(b"%d.25,%d.5\n" % (number % 97, number % 83) for number in range(30_000))
LINES = json.dumps([{"type": "LineString", "coordinates": [[1, 2], [3, 4]]}] * 2500)


def shares_reported(path):
    shares = []
    with reported_to(lambda stage, share: shares.append((stage, share))):
        read_shapes(path, polygons_only=False)
    assert {stage for stage, _ in shares} <= {f"Reading {path.name}"}
    return [share for _, share in shares]


@pytest.mark.parametrize("content", [ROWS, gzip.compress(ROWS, 0), LINES], ids=["text", "gzip", "geojson"])
def test_only_a_large_file_reports_its_progress(write, monkeypatch, content):
    path = write(content)
    assert shares_reported(path) == []
    monkeypatch.setattr(source_file, "_LARGE_BYTES", 1000)
    monkeypatch.setattr(source_file, "BLOCK_BYTES", 50_000)
    shares = shares_reported(path)
    assert shares == sorted(shares)
    assert any(0.2 < share < 0.7 for share in shares) and shares[-1] > 0.7
