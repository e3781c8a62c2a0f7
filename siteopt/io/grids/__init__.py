"""The one reader of grids."""

from siteopt.io.grids.density import read_density
