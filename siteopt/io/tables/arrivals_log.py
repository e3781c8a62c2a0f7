"""The one reader of logs, in either layout."""

from collections.abc import Mapping
from typing import Any

from siteopt.io.formats import open_source
from siteopt.io.table_or_layer import Table
from siteopt.io.tables import arrivals_blitzortung
from siteopt.io.tables.arrivals import Arrivals, read_long_table


def read_arrivals(
    source: Any,
    *,
    columns: Mapping[str, str | int] | None = None,
    where: Mapping[str, object] | None = None,
    crs: str | int | None = None,
    layer: str | None = None,
    encoding: str | None = None,
) -> Arrivals:
    """Read a path or a data frame. The options are those of `read_points`."""
    with open_source(source, "strokes", columns or {}, layer, encoding) as content:
        if isinstance(content, Table) and arrivals_blitzortung.recognises(content):
            return arrivals_blitzortung.read(content, columns or {}, where=where, crs=crs)
        return read_long_table(content, columns or {}, where=where, crs=crs)
