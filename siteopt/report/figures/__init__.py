"""A result's figures, drawn with Matplotlib."""

from dataclasses import dataclass
from typing import Any

from siteopt.errors import InputError
from siteopt.jobs.shared import Result
from siteopt.report.figures import catalogue, lettering
from siteopt.report.figures.canvas import Plate, house_style
from siteopt.report.figures.map_plate import draw_sheet
from siteopt.report.maps.atlas import Atlas
from siteopt.report.maps.scene import Sheet


@dataclass(frozen=True)
class Drawing:
    name: str
    caption: str
    plate: Plate
    #: What a map was drawn from; None for a chart.
    sheet: Sheet | None


def _drawing(result: Result, atlas: Atlas, name: str) -> Drawing:
    with house_style():
        if name in catalogue.MAPS[result.job]:
            sheet = catalogue.MAPS[result.job][name](result, atlas)
            return Drawing(name, sheet.caption, draw_sheet(sheet), sheet)
        chart = catalogue.CHARTS[result.job][name](result)
        return Drawing(name, chart.caption, chart.plate, None)


def _warn_of_missing_letters(result: Result) -> None:
    study = result.study
    named: list[Any] = [*result.network, *study.stations, *study.targets, *study.scenarios]
    lettering.warn_of_missing_letters([one.name for one in named])


def draw_all(result: Result, atlas: Atlas) -> list[Drawing]:
    _warn_of_missing_letters(result)
    return [_drawing(result, atlas, name) for name in catalogue.names(result, atlas)]


def draw(result: Result, name: str) -> Plate:
    """The figure that `--out` writes under this name."""
    atlas = catalogue.atlas_of(result)
    if name not in (names := catalogue.names(result, atlas)):
        raise InputError(f'this result has no figure "{name}". Choose from: {", ".join(names)}.')
    _warn_of_missing_letters(result)
    return _drawing(result, atlas, name).plate
