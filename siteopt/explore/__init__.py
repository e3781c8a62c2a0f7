"""`siteopt explore`: a layout to edit on the study's map, in a page that is served to this computer alone."""

from siteopt.explore.opening import opening_layout
from siteopt.explore.saving import Draft
from siteopt.explore.server import listen, serve
from siteopt.explore.session import Session
