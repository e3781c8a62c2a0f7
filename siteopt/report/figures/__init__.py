"""A result's figures, drawn with Matplotlib."""

from siteopt.errors import InputError
from siteopt.jobs.result import Result
from siteopt.report.figures import catalogue
from siteopt.report.figures.canvas import Plate, house_style
from siteopt.report.figures.map_plate import draw_sheet
from siteopt.report.maps.scene import Sheet


def render(content: Sheet) -> Plate:
    with house_style():
        return draw_sheet(content)


def draw(result: Result, name: str) -> Plate:
    """The figure that `--out` writes under this name."""
    atlas = catalogue.atlas_of(result)
    makers = catalogue.makers(result, atlas)
    if name not in makers:
        raise InputError(f'this result has no figure "{name}". Choose from: {", ".join(makers)}.')
    return render(makers[name](result, atlas))
