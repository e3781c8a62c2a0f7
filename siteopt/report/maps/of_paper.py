"""The paper's three figures, and its table on a map."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from siteopt.arrays import Floats
from siteopt.jobs.paper import Reproduction
from siteopt.model import Sources, information
from siteopt.report import words
from siteopt.report.maps import ellipses, of_sites, scales, study_layers, styles
from siteopt.report.maps.atlas import Atlas
from siteopt.report.maps.grid import Grid
from siteopt.report.maps.scene import Layer, Panel, Scale, Sheet, Style
from siteopt.report.maps.view import View

_RELIABILITY_LEVELS_PER_KM = (0.001, 0.005, 0.01, 0.015, 0.02)
_PRINTED = Style("Table 1, as printed", styles.INK, marker="circle", size_pt=4.5, width_pt=0.35)


def paper_atlas(result: Reproduction) -> Atlas:
    toyokawa = result.network[0]
    view = View.about(study_layers.places_of(result.sound_rows), (toyokawa.lon, toyokawa.lat))
    return Atlas(result.study, [result.network], view=view)


def _printed(result: Reproduction, view: View, values: Floats, scale: Scale) -> list[Layer]:
    """A dot for each sound row, coloured by its value."""
    points, kind = view.project(*study_layers.places_of(result.sound_rows).T), np.searchsorted(scale.edges, values)
    return [Layer(replace(_PRINTED, fill=colour), points=points[kind == i]) for i, colour in enumerate(scale.colours)]


def table_on_a_map(result: Reproduction, atlas: Atlas) -> Sheet:
    printed_km = np.array([row.printed_rho_km for row in result.sound_rows])
    scale = scales.graded("Location error ρ (km)", scales.round_edges(printed_km), "YlGnBu", 0.02, 0.7)
    titles = {"tangent-plane": "Angles at the source, as in the text", "nakai-table": "Angles at the stations"}
    panels = []
    for one in result.geometries:
        if one.name in titles:
            rho_km = Grid(atlas.view, replace(result.study.model, geometry=one.name)).rho_km(result.network)
            layers = [
                *atlas.grid.bands(rho_km, scale),
                *atlas.lines(),
                *_printed(result, atlas.view, printed_km, scale),
                *atlas.stations(result.network),
            ]
            subtitle = f"{one.name}: median difference {words.percent(one.median_difference)}"
            panels.append(Panel(titles[one.name], layers, subtitle, rho_km))
    caption = "Table 1 over the ρ of two geometries. Where they agree, a dot has the colour of its ground."
    return Sheet(caption, atlas.view, panels, scale)


def figure_1(result: Reproduction, atlas: Atlas) -> Sheet:
    places = study_layers.places_of(result.sound_rows)
    found = information.ellipses(Sources(*places.T), result.network, result.study.model)
    style = replace(styles.ELLIPSE, fill=styles.BLUE + "14", width_pt=0.5)
    layers = atlas.on_land(
        *ellipses.layers(atlas.view, places, found, style, ellipses.LONGEST_SEMI_AXIS_KM),
        Layer(
            Style("Source in Table 1", fill=styles.INK, marker="circle", size_pt=1.6),
            points=atlas.view.project(*places.T),
        ),
        *atlas.stations(result.network),
    )
    panel = Panel("50% probability ellipses", layers, rho_km=atlas.grid.rho_km(result.network))
    return Sheet("The paper's Figure 1: 50% ellipses on a map centred on Toyokawa.", atlas.view, [panel])


def figure_2(result: Reproduction, atlas: Atlas) -> Sheet:
    scale, panels = scales.graded("Reliability 1/ρ (per km)", _RELIABILITY_LEVELS_PER_KM, "YlGnBu", 0.7, 0.02), []
    for network in [*combinations(result.network, 2), result.network]:
        rho_km = atlas.grid.rho_km(network)
        layers = [
            *atlas.grid.bands(1 / rho_km, scale),
            *atlas.lines(),
            study_layers.stations(atlas.view, styles.STATION, network),
        ]
        panels.append(Panel(words.listing([station.name for station in network]), layers, rho_km=rho_km))
    return Sheet(
        "The paper's Figure 2: contours of 1/ρ for each pair of stations, and for all three.", atlas.view, panels, scale
    )


def figure_3(result: Reproduction, atlas: Atlas) -> Sheet:
    scale = replace(scales.of_error_ratio(), label="Location error over distance from Toyokawa, ρ/D (%)")
    percent = np.array([100 * row.printed_rho_km / row.distance_km for row in result.sound_rows])
    layers = [
        *of_sites.ratio_layers(atlas, result.network, result.network[0]),
        *_printed(result, atlas.view, percent, scale),
        *atlas.stations(result.network),
    ]
    panel = Panel("A waveform recorder at Toyokawa", layers, rho_km=atlas.grid.rho_km(result.network))
    caption = "The paper's Figure 3: ρ over the distance from Toyokawa, in four classes. The dots are Table 1's values."
    return Sheet(caption, atlas.view, [panel], scale)
