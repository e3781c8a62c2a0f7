"""Seeded property tests: what was written is read back, and anything else is a clear error."""

import csv
import io
import json
from contextlib import suppress

import numpy as np
import pytest
import shapely
from hypothesis import HealthCheck, given, settings, strategies as st

from siteopt.errors import InputError
from siteopt.io.cell_values import parse_angle, parse_number
from siteopt.io.tables import read_points
from siteopt.io.vectors import read_shapes

pytestmark = pytest.mark.filterwarnings("ignore::siteopt.errors.SiteoptWarning")
seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=150, suppress_health_check=list(HealthCheck)
)


@seeded
@given(
    st.integers(0, 179),
    st.integers(0, 59),
    st.integers(0, 5999),
    st.sampled_from("EW"),
    st.sampled_from(
        [
            "{0}°{1}'{2}\"{3}",
            "{3} {0}º {1}′ {2}″",
            "{0}:{1:02}:{2} {3}",
            "{0} {1} {2} {3}",
            "{3}{0}度{1}分{2}秒",
        ]
    ),
)
def test_sexagesimal_angles(degrees, minutes, hundredths, side, form):
    size = (degrees * 360_000 + minutes * 6000 + hundredths) / 360_000
    text = form.format(degrees, minutes, hundredths / 100, side)
    assert parse_angle(text, "lon") == pytest.approx(size if side == "E" else -size, abs=1e-12)


@seeded
@given(st.integers(-(10**11), 10**11), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]))
def test_grouped_numbers(cents, marks):
    assert parse_number(f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))) == cents / 100


@seeded
@given(st.text("0123456789.,-+e°'\" NSEW:−_d", max_size=12) | st.text(max_size=8))
def test_any_cell_is_a_finite_number_or_has_a_reason(text):
    for parse in (parse_number, lambda cell: parse_angle(cell, "lat")):
        try:
            assert np.isfinite(parse(text))
        except ValueError as reason:
            assert str(reason).startswith(("is ", "has ", "gives ", "could "))


@seeded
@given(
    st.lists(
        st.tuples(
            st.from_regex(r"Q[a-zé豊川,;\"|' 0-9]{0,8}x", fullmatch=True),
            st.floats(-180, 180),
            st.floats(-90, 90),
        ),
        min_size=1,
        max_size=5,
    ),
    st.permutations(range(3)),
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_written_table_is_read_back(write, rows, order, separator, mark, encoding):
    cells = [(name, repr(lon).replace(".", mark), repr(lat).replace(".", mark)) for name, lon, lat in rows]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([row[i] for i in order] for row in [("name", "lon", "lat"), *cells])
    table = read_points(write(text.getvalue(), encoding=encoding), role="stations", text_fields=["name"])
    assert list(zip(table.fields["name"], table.lon, table.lat, strict=True)) == rows


PIECES = [
    *'\n\n\n,,,;\t "#|',
    "lon",
    "lat",
    "name",
    "cost",
    "min",
    "deg",
    "x",
    "y",
    "N",
    "E",
    "137.5",
    "-3",
    "1,5",
    "é",
]


@seeded
@given(
    st.sampled_from(["", "lon,lat,cost\n", "name lon lat\n", "1,2\n"]),
    st.lists(st.sampled_from(PIECES), max_size=30).map("".join).map(str.encode) | st.binary(max_size=30),
    st.sampled_from([None, {"lon": 1, "lat": 2}, {"lat": 2}, {"name": 3}]),
)
def test_any_table_gives_points_on_the_earth_or_an_input_error(write, start, rest, columns):
    with suppress(InputError):
        path = write(start.encode() + rest)
        table = read_points(path, role="strokes", text_fields=["name"], number_fields=["cost"], columns=columns)
        assert table.lon.size and (np.abs(table.lon) <= 180).all() and (np.abs(table.lat) <= 90).all()


KEYS = st.sampled_from(
    [
        "type",
        "features",
        "geometry",
        "geometries",
        "coordinates",
        "properties",
        "crs",
        "lon",
        "lat",
        "columns",
    ]
)
KINDS = st.sampled_from(
    ["Point", "LineString", "Polygon", "MultiPolygon", "MultiPoint", "GeometryCollection", "Feature"]
)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-200, 200) | st.floats() | KINDS,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=15,
)
RING = st.lists(
    st.tuples(st.integers(-18, 36).map(lambda n: 10 * n), st.integers(-9, 9).map(lambda n: 10 * n)),
    max_size=7,
)


@seeded
@given(
    JSON
    | st.fixed_dictionaries({"type": KINDS, "coordinates": JSON | RING})
    | st.fixed_dictionaries({"type": st.just("Polygon"), "coordinates": st.lists(RING, max_size=2)})
)
def test_any_json_gives_valid_shapes_on_the_map_or_an_input_error(write, document):
    with suppress(InputError):
        found = read_shapes(write(json.dumps(document), "any.json"), polygons_only=False)
        assert found and shapely.is_valid(found).all() and not shapely.is_empty(found).any()
        assert (np.abs(shapely.get_coordinates(found)) <= [180, 90]).all()
