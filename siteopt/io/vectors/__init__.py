"""The one reader of shapes."""

from siteopt.io.vectors.shapes import read_shapes, to_lon_lat
