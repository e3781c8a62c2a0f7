"""The one reader of points."""

from siteopt.io.tables.points import PointTable, points_of, read_points
