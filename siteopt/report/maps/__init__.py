"""What each map shows, as projected layers that the figures and the page both draw."""

from siteopt.report.maps.grid import Grid
from siteopt.report.maps.maker import MOST_PANELS, MapMaker
from siteopt.report.maps.parts import Layer, MapFigure, Panel, Quantity, Scale, Style
from siteopt.report.maps.view import View
