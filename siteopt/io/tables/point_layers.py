"""A vector layer of points, seen as a table."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from siteopt.arrays import Floats
from siteopt.io.content import Block, Cells, Layer, Table
from siteopt.io.values import clean_text


def table_of_layer(layer: Layer, *, needs_points: bool) -> tuple[Table, Floats, Floats]:
    """A row for each point, with x and y as the last two columns; and all the finite x and y.

    Without `needs_points` the positions come from attributes, and a feature may have any shape.
    """
    geometries = layer.geometries
    point_features = np.flatnonzero(shapely.get_dimensions(geometries) == 0)
    coordinates, owners = shapely.get_coordinates(geometries[point_features], return_index=True)
    owners = point_features[owners]
    # A feature without a point keeps one row, so that it is reported rather than lost.
    without = np.setdiff1d(np.arange(len(geometries)), owners)
    features = np.concatenate([owners, without])
    order = np.argsort(features, kind="stable")
    x, y = np.vstack([coordinates, np.full((len(without), 2), np.nan)])[order].T
    features = features[order]
    faults = {
        int(index) + 1: f"it is a {geometries[index].geom_type}, not a point. Use a layer of points, or `where`"
        for index in without
        if needs_points and shapely.get_dimensions(geometries[index]) > 0
    }
    attributes = list(layer.attributes.values())

    def cells(index: int) -> Cells:
        if index >= len(attributes):
            return (x, y)[index - len(attributes)]
        column = attributes[index]
        return column[features] if isinstance(column, np.ndarray) else [column[i] for i in features]

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        yield Block(features + 1, {index: cells(index) for index in indices}, faults)

    header = [*map(clean_text, layer.attributes), "geometry x", "geometry y"]
    known = {"lon": len(attributes), "lat": len(attributes) + 1}
    finite = np.isfinite(x) & np.isfinite(y)
    return Table(layer.label, "feature", header, blocks, known), x[finite], y[finite]
