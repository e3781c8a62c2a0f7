"""The one reader of points."""

from siteopt.io.tables.points import PointTable, read_points
