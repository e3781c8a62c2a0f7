"""A data frame or a Shapely geometry given in code."""

from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from siteopt.errors import InputError
from siteopt.io.table_or_layer import LON_LAT, Cells, Layer, Table, table_of_columns


def read_data_frame(source: Any) -> Table | Layer:
    if isinstance(source, BaseGeometry):
        return Layer("the geometry", np.array([source], dtype=object), {}, LON_LAT)
    import geopandas
    import pandas

    label = f"the {type(source).__name__}"
    if isinstance(source, geopandas.GeoSeries):
        return Layer(label, source.to_numpy(), {}, source.crs)
    if not isinstance(source, pandas.DataFrame):
        raise InputError(f"Cannot read {label}. Give a path, a data frame or a Shapely geometry.")
    if source.index.name is not None and source.index.name not in source.columns:
        source = source.reset_index()
    if source.columns.has_duplicates:
        raise InputError(f"{label} has two columns of the same name. Rename or drop one.")
    geometry = source.active_geometry_name if isinstance(source, geopandas.GeoDataFrame) else None
    cells = {title: _cells_of(column) for title, column in source.items() if title != geometry}
    if geometry is None:
        return table_of_columns(label, "row", cells, len(source))
    return Layer(label, source.geometry.to_numpy(), cells, source.crs)


def _cells_of(column: Any) -> Cells:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiubM":
        return column.to_numpy()
    return column.to_numpy(dtype=object, na_value=None)
