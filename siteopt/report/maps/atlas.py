"""The panels that several jobs' maps are made of, over one view of one study."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from siteopt.arrays import Floats
from siteopt.geo import AllowedArea, Candidates, make_cells
from siteopt.model import Network, Sources, information
from siteopt.objective import Metrics
from siteopt.report import words
from siteopt.report.maps import basemap, ellipses, paths, scales, study_layers, styles
from siteopt.report.maps.grid import Grid
from siteopt.report.maps.scene import Layer, Panel, Scale, Sheet, Style
from siteopt.report.maps.view import View
from siteopt.study import Study


def in_brief(metrics: Metrics) -> str:
    if metrics.fix_share == 0:
        return "No fix in the targets"
    fixed = f"a fix for {words.percent(metrics.fix_share)}"
    if np.isinf(metrics.median_rho_km):
        return f"Only {fixed} of the sources"
    tail = fixed if np.isinf(metrics.p95_rho_km) else f"95% within {words.km(metrics.p95_rho_km)}"
    return f"Median ρ {words.km(metrics.median_rho_km)}, {tail}"


class Atlas:
    """`networks` are all that will be shown: the view holds them, and one scale of ρ serves them all."""

    def __init__(
        self, study: Study, networks: Sequence[Network], places: Floats = paths.EMPTY, view: View | None = None
    ) -> None:
        """`places` are further (lon, lat) rows to hold, unless the view is given."""
        self.study, self.networks = study, networks
        self.target_places = np.vstack([paths.EMPTY, *map(study_layers.target_places, study.targets)])
        held = np.vstack([self.target_places, places, *map(study_layers.places_of, networks)])
        self.view = view or View.about(study_layers.with_some_size(study_layers.thinned(held)))

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.view, self.study.model)

    @cached_property
    def error_scale(self) -> Scale | None:
        """Spans ρ in the targets, and the better half of the map. None if nothing has a fix."""
        on_map = np.concatenate([self.grid.rho_km(network)[::7, ::7].ravel() for network in self.networks])
        on_map = np.sort(on_map[np.isfinite(on_map)])
        if not self.study.targets:
            return scales.of_error(on_map)
        cells = make_cells(self.study.targets, 2048)
        sources = Sources(cells.lon, cells.lat)
        in_targets = [information.reliability(sources, network, self.study.model) for network in self.networks]
        rho_km = information.rho_km(np.concatenate(in_targets))
        # Targets that see little of the range of ρ, as a small one does, would leave most of the map in one class.
        share = 0.9 if rho_km.max() < 3 * rho_km.min() else 0.5
        return scales.of_error(np.concatenate([rho_km, on_map[: int(share * len(on_map))]]))

    @cached_property
    def targets(self) -> list[Layer]:
        return study_layers.target_layers(self.view, self.study.targets, styles.TARGET)

    def stations(self, network: Network, new: Style = styles.NEW) -> list[Layer]:
        return study_layers.network_layers(self.view, network, self.study.stations, new)

    def lines(self) -> list[Layer]:
        return [basemap.graticule(self.view).layer, basemap.coast_layer(self.view)]

    def on_land(self, *layers: Layer) -> list[Layer]:
        return [basemap.land_layer(self.view), *self.lines(), *layers]

    def error_field(self, network: Network) -> list[Layer]:
        """ρ in bands, the no-fix areas, the coasts and the contour of the study's goal."""
        rho_km, goal_km = self.grid.rho_km(network), self.study.model.goal_rho_km
        no_fix = self.grid.region(np.isinf(rho_km), styles.NO_FIX)
        if self.error_scale is None:
            return [no_fix, *self.lines()]
        goal = self.grid.contours(rho_km, [goal_km], replace(styles.GOAL, label=f"Goal, ρ = {goal_km:g} km"))
        return [*self.grid.bands(rho_km, self.error_scale), no_fix, *self.lines(), goal]

    def error_panel(
        self, title: str, network: Network, subtitle: str = "", over: Sequence[Layer] = (), new: Style = styles.NEW
    ) -> Panel:
        layers = [*self.error_field(network), *self.targets, *over, *self.stations(network, new)]
        return Panel(title, layers, subtitle, self.grid.rho_km(network))

    def sheet(self, caption: str, panels: Sequence[Panel]) -> Sheet:
        """A sheet of `error_panel`s."""
        return Sheet(caption, self.view, panels, self.error_scale)

    def gain_sheet(self, cases: dict[str, Network]) -> Sheet:
        """How each network changes ρ from the existing one's."""
        before, changes = self.grid.rho_km(self.study.stations), {}
        for title, network in cases.items():
            with np.errstate(invalid="ignore"):
                changes[title] = np.round(
                    100 * (self.grid.rho_km(network) / before - 1), 3
                )  # halving is exactly an edge
        scale, panels = scales.of_gain(any((change > 1).any() for change in changes.values())), []
        for title, network in cases.items():
            after = self.grid.rho_km(network)
            layers = [
                *self.grid.bands(changes[title], scale),
                self.grid.region(np.isinf(after), styles.NO_FIX),
                self.grid.region(np.isinf(after) & np.isfinite(before), styles.FIX_LOST),
                *self.lines(),
                *self.targets,
                *self.stations(network),
            ]
            panels.append(Panel(title, layers, rho_km=after))
        caption = "The change in location error from the existing network. A fix where there was none counts as −100%."
        return Sheet(caption, self.view, panels, scale)

    def ellipse_sheet(self, network: Network) -> Sheet:
        """The network's ellipses, inside the existing network's where that is another."""
        places, step_km = ellipses.lattice(self.view, self.study.targets)
        sources, model = Sources(*places.T), self.study.model
        found = information.ellipses(sources, network, model)
        magnified = ellipses.magnification(found, step_km / 2.5)
        layers = [*ellipses.layers(self.view, places, found, styles.ELLIPSE, 1.5 * step_km, magnified)]
        if network != self.study.stations:
            old = information.ellipses(sources, self.study.stations, model)
            layers[:0] = ellipses.layers(self.view, places, old, styles.ELLIPSE_BEFORE, 1.5 * step_km, magnified)[:1]
        layers = self.on_land(*self.targets, *layers, *self.stations(network))
        caption = "Half of the fixes of a source fall inside the ellipse about it."
        return Sheet(caption, self.view, [Panel("50% error ellipses", layers, rho_km=self.grid.rho_km(network))])

    def site_rules(self, places: AllowedArea | Candidates | None, style: Style = styles.ALLOWED) -> list[Layer]:
        if places is None:
            return []
        return [
            *study_layers.ruled_out_layers(self.view, self.study.rules, places),
            study_layers.allowed_layer(self.view, places, style),
        ]

    def closer(self, network: Network) -> "Atlas | None":
        """The same study about its targets, or else its stations, if those are too small to make out here."""
        for places in self.target_places, study_layers.places_of(network):
            size_km = np.ptp(self.view.project(*places.T), axis=0).max() if len(places) else 0
            if 0 < size_km < self.view.width_km / 12:
                return Atlas(self.study, self.networks, view=View.about(study_layers.thinned(places)))
        return None
