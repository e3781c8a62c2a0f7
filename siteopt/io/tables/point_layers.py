"""A vector layer of points, seen as a table."""

from dataclasses import replace

import numpy as np
import shapely

from siteopt.arrays import Floats
from siteopt.io.table_or_layer import Block, Layer, Table, table_of_block, take


def table_of_layer(layer: Layer, *, needs_points: bool) -> tuple[Table, Floats, Floats]:
    """A row for each point, with x and y as the last two columns; and all the finite x and y.

    Without `needs_points` the positions come from attributes, and a feature may have any shape.
    """
    geometries, dimensions = layer.geometries, shapely.get_dimensions(layer.geometries)
    counts = np.where(dimensions == 0, shapely.get_num_coordinates(geometries), 0)
    # A feature without a point keeps one row, so that it is reported rather than lost.
    features = np.repeat(np.arange(len(geometries)), np.maximum(counts, 1))
    points = np.full((len(features), 2), np.nan)
    points[counts[features] > 0] = shapely.get_coordinates(geometries[counts > 0])
    faults = {
        int(index) + 1: f"it is a {geometries[index].geom_type}, not a point. Use a layer of points, or `where`"
        for index in np.flatnonzero((dimensions > 0) & needs_points)
    }
    columns = [*(take(column, features) for column in layer.attributes.values()), *points.T]
    block = Block(features + 1, dict(enumerate(columns)), faults)
    table = table_of_block(layer.label, "feature", [*layer.attributes, "geometry x", "geometry y"], block)
    known = {"lon": len(columns) - 2, "lat": len(columns) - 1}
    x, y = points[np.isfinite(points).all(axis=1)].T
    return replace(table, known_columns=known, is_decimal=True), x, y
