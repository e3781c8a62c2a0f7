"""The maps of the jobs that choose sites."""

from dataclasses import replace

import numpy as np

from siteopt.jobs.propose import Proposal
from siteopt.jobs.recorder import RecorderChoice
from siteopt.jobs.shared.siting import SitingResult
from siteopt.model import Network, Station, without_ranges
from siteopt.objective import error_ratio
from siteopt.report import words
from siteopt.report.maps import scales, study_layers, styles
from siteopt.report.maps.atlas import Atlas, in_brief
from siteopt.report.maps.scene import Layer, Panel, Sheet, Style
from siteopt.report.maps.view import View

_MOST_SURFACES = 16
#: Among more panels, tinted land is hardly seen, and slow to draw.
_MOST_ON_LAND = 6


def before_and_after(result: SitingResult, atlas: Atlas) -> Sheet:
    existing, new = result.study.stations, styles.RECORDER if isinstance(result, RecorderChoice) else styles.NEW
    title = "Proposed network" if result.network != existing else "Existing network, unchanged"
    panels = [atlas.error_panel(title, result.network, in_brief(result.after), new=new)]
    if existing and result.network != existing:
        panels.insert(0, atlas.error_panel("Existing network", existing, in_brief(result.before)))
    return atlas.sheet(
        "The rms location error ρ. Its median and 95th percentile are over the sources in the targets.", panels
    )


def sites(result: Proposal, atlas: Atlas) -> Sheet:
    chosen = {(site.lon, site.lat) for site in result.sites}
    others = [site for one in result.alternatives for site in one.sites if (site.lon, site.lat) not in chosen]
    layers = atlas.on_land(
        *atlas.site_rules(result.problem.space.places),
        *atlas.targets,
        study_layers.marks(atlas.view, styles.ALTERNATIVE, others),
        *atlas.stations(result.network),
    )
    panel = Panel("Sites, and where they were allowed", layers, rho_km=atlas.grid.rho_km(result.network))
    return Sheet(
        "The proposed sites, those of the alternative layouts, and what the site rules leave.", atlas.view, [panel]
    )


def surfaces(result: SitingResult, _: Atlas) -> Sheet:
    shown = result.surfaces[:_MOST_SURFACES]
    # Remote places that are also poor ones would shrink the part that matters.
    good = [np.column_stack([s.lon, s.lat])[s.score_share >= np.quantile(s.score_share, 0.3)] for s in shown]
    places = np.vstack(good)
    atlas = Atlas(result.study, [], view=View.about(study_layers.with_some_size(study_layers.thinned(places))))
    losses = [100 * (1 - surface.score_share) for surface in shown]
    edges = scales.round_edges(np.maximum(np.concatenate(losses), 0.1), 0.0, 0.9)
    scale = scales.graded("Loss in the objective if the site moves there (%)", edges, "viridis", 0.0, 0.93)
    dot = Style(marker="circle", size_pt=5.5 if len(shown[0].lon) < 100 else 3.0 if len(shown) < 6 else 4.5)
    across, panels = int(170 / len(shown) ** 0.5), []
    for site, surface, loss in zip(result.sites, shown, losses, strict=False):
        best_first = np.argsort(loss)
        points = atlas.view.project(surface.lon[best_first], surface.lat[best_first])
        kept = atlas.view.distinct(points, across)
        points, kind = points[kept], np.searchsorted(edges, loss[best_first][kept])
        dots = [Layer(replace(dot, fill=colour), points=points[kind == i]) for i, colour in enumerate(scale.colours)]
        others = [station for station in result.network if station.name != site.name]
        marks = [
            study_layers.marks(atlas.view, replace(styles.STATION, label="Other stations"), others),
            study_layers.marks(atlas.view, replace(styles.NEW, label="Chosen site"), [site]),
        ]
        ground = atlas.on_land() if len(shown) <= _MOST_ON_LAND else atlas.lines()
        panels.append(Panel(site.name, [*ground, *dots[::-1], *marks]))
    caption = "What is lost if one site moves to another allowed place while the others stay. Darker is better."
    if len(shown) < len(result.sites):
        caption += f" The first {len(shown)} sites are shown; surfaces.csv has all."
    return Sheet(caption, atlas.view, panels, scale)


def ratio_layers(atlas: Atlas, network: Network, recorder: Station) -> list[Layer]:
    """The classes of ρ/D about a recorder."""
    ratio = atlas.grid.sample(lambda at: error_ratio(at.lon, at.lat, network, recorder, atlas.study.model))
    # The classes run on under the edge of the range, which is smoother than the grid.
    unbounded = replace(recorder, sensor=replace(recorder.sensor, min_range_km=0, max_range_km=np.inf))
    everywhere = atlas.grid.sample(lambda at: error_ratio(at.lon, at.lat, network, unbounded, atlas.study.model))
    return [
        *atlas.grid.bands(100 * everywhere, scales.of_error_ratio())[:-1],
        atlas.grid.region(np.isnan(ratio), styles.OUT_OF_RANGE),
        *atlas.lines(),
    ]


def recorder_classes(result: RecorderChoice, atlas: Atlas) -> Sheet:
    existing, best, shared = result.study.stations, result.network[-1], result.at_stations[0]
    host = next(station for station in existing if station.name == shared.station)
    cases = [
        (f"At {host.name}, the best existing station", replace(best, lon=host.lon, lat=host.lat), shared.usable_share),
        ("At the best site", best, result.usable_share),
    ]
    panels = [
        Panel(
            title,
            [
                *ratio_layers(atlas, existing, recorder),
                *atlas.targets,
                *atlas.stations((*existing, recorder), styles.RECORDER),
            ],
            f"{words.percent(usable_share)} of the sources are usable",
            atlas.grid.rho_km(without_ranges(existing)),
        )
        for title, recorder, usable_share in cases
    ]
    caption = (
        "The DF error ρ over the distance D from the recorder. A source is usable for checking the recorder's "
        f"ranges where it is in range and ρ/D is within {result.max_error_ratio:.0%}."
    )
    return Sheet(caption, atlas.view, panels, scales.of_error_ratio())
