"""The one reader of points."""

from siteopt.io.tables.arrivals import Arrivals
from siteopt.io.tables.arrivals_log import read_arrivals
from siteopt.io.tables.points import PointTable, read_points
from siteopt.io.tables.strokes import Strokes, read_strokes
