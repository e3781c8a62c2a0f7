"""The panels that several jobs' maps are made of, over one view of one study."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from siteopt.arrays import Bools, Floats
from siteopt.geo import AllowedArea, Candidates, make_cells
from siteopt.model import Network, Sources, Station, information
from siteopt.objective import Metrics, error_ratio
from siteopt.report import words
from siteopt.report.maps import basemap, ellipses, paths, scales, study_layers, styles
from siteopt.report.maps.grid import Grid
from siteopt.report.maps.parts import Layer, MapFigure, Panel, Scale, Style
from siteopt.report.maps.view import View
from siteopt.study import Study

MOST_PANELS = 9
#: A network that is only being judged is shown whole up to this width, with a close-up if need be.
_WIDEST_REGION_KM = 6000


class MapMaker:
    """`networks` are all that will be shown: one view and one scale of ρ serve them all."""

    def __init__(
        self, study: Study, networks: Sequence[Network], places: Floats | None = None, view: View | None = None
    ) -> None:
        """Unless it is given, the view holds the study's subject; or with `places`, (lon, lat) rows, everything."""
        self.study, self.networks = study, list(dict.fromkeys(networks))
        self.target_places = np.vstack([paths.EMPTY, *map(study_layers.target_places, study.targets)])
        self.view = view or (self._subject_view() if places is None else self._whole_view(places))

    def _whole_view(self, places: Floats = paths.EMPTY) -> View:
        return study_layers.view_of(
            np.vstack([self.target_places, places, *map(study_layers.places_of, self.networks)])
        )

    def _subject_view(self) -> View:
        """The targets and the stations that change, and the other stations too unless they would dwarf those."""
        whole, existing = self._whole_view(), set(self.study.stations)
        changed = [station for network in self.networks for station in network if station not in existing]
        if not len(self.target_places) or not (changed or whole.width_km > _WIDEST_REGION_KM):
            return whole
        subject = study_layers.view_of(np.vstack([self.target_places, study_layers.places_of(changed)]))
        return subject if whole.width_km > 2 * subject.width_km else whole

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.view, self.study.model)

    @cached_property
    def error_scale(self) -> Scale | None:
        """Spans ρ in the targets, and the better half of the map. None if nothing has a fix."""
        on_map = np.concatenate([self.grid.rho_km(network)[::7, ::7].ravel() for network in self.networks])
        on_map = np.sort(on_map[np.isfinite(on_map)])
        if not self.study.targets:
            return scales.error_scale(on_map)
        cells = make_cells(self.study.targets, 2048)
        sources = Sources(cells.lon, cells.lat)
        in_targets = [information.reliability(sources, network, self.study.model) for network in self.networks]
        rho_km = information.rho_km(np.concatenate(in_targets))
        # Targets that see little of the range of ρ, as a small one does, would leave most of the map in one class.
        share = 0.9 if rho_km.max() < 3 * rho_km.min() else 0.5
        return scales.error_scale(np.concatenate([rho_km, on_map[: int(share * len(on_map))]]))

    @cached_property
    def targets(self) -> list[Layer]:
        return study_layers.target_layers(self.view, self.study.targets, styles.TARGET)

    def stations(self, network: Network, new: Style = styles.NEW) -> list[Layer]:
        return study_layers.network_layers(self.view, network, self.study.stations, new)

    def lines(self) -> list[Layer]:
        view = self.view
        return [
            basemap.graticule(view).layer,
            basemap.coast_layer(view),
            basemap.border_layer(view),
            basemap.town_layer(view),
        ]

    def on_land(self, *layers: Layer) -> list[Layer]:
        return [basemap.land_layer(self.view), *self.lines(), *layers]

    def field(self, values: Floats, scale: Scale | None, absent: Bools, absence: Style) -> list[Layer]:
        """Any quantity on the grid, in the scale's classes. Where it is absent the land shows, under hatching."""
        bands = self.grid.bands(np.where(absent, np.nan, values), scale) if scale else []
        land = [basemap.land_layer(self.view)] if absent.any() else []
        return [*land, *bands, self.grid.region(absent, absence), *self.lines()]

    def error_field(self, network: Network) -> list[Layer]:
        """ρ in bands, the no-fix areas, the coasts and the contour of the study's goal."""
        rho_km, goal_km = self.grid.rho_km(network), self.study.model.goal_rho_km
        style = replace(styles.GOAL, label=f"Goal, ρ = {words.given_km(goal_km)}")
        goal = self.grid.contours(np.where(np.isinf(rho_km), np.nan, rho_km), [goal_km], style)
        return [*self.field(rho_km, self.error_scale, np.isinf(rho_km), styles.NO_FIX), goal]

    def ratio_field(self, network: Network, recorder: Station) -> list[Layer]:
        """The classes of ρ/D about a recorder."""
        ratio = self.grid.sample(lambda at: error_ratio(at.lon, at.lat, network, recorder, self.study.model))
        return self.field(
            100 * ratio, scales.error_ratio_scale(), np.isnan(ratio) & self.grid.on_globe, styles.OUT_OF_RANGE
        )

    def error_panel(
        self, title: str, network: Network, subtitle: str = "", over: Sequence[Layer] = (), new: Style = styles.NEW
    ) -> Panel:
        layers = [*self.error_field(network), *self.targets, *over, *self.stations(network, new)]
        return Panel(title, layers, subtitle, self.grid.rho_km(network))

    def existing_panel(self, metrics: Metrics) -> list[Panel]:
        """None for a network from nothing."""
        existing = self.study.stations
        return [self.error_panel("Existing network", existing, words.in_brief(metrics))] if existing else []

    def error_figure(self, caption: str, panels: Sequence[Panel]) -> MapFigure:
        """A figure of `error_panel`s."""
        existing = self.study.stations
        if beyond := np.count_nonzero(~self.view.holds(self.view.project(*study_layers.places_of(existing).T))):
            caption += f" Beyond the map: {beyond:,} of the {words.counted(len(existing), 'existing station')}."
        return MapFigure(caption, self.view, panels, self.error_scale)

    def single(
        self, caption: str, title: str, layers: list[Layer], network: Network, scale: Scale | None = None
    ) -> MapFigure:
        """A figure of one panel, on which the page reads out this network's ρ."""
        return MapFigure(caption, self.view, [Panel(title, layers, rho_km=self.grid.rho_km(network))], scale)

    def gain_figure(self, cases: dict[str, Network]) -> MapFigure:
        """How each network changes ρ from the existing one's."""
        before = self.grid.rho_km(self.study.stations)
        with np.errstate(invalid="ignore"):  # rounded, since halving is exactly an edge
            changes = {title: np.round(100 * (self.grid.rho_km(net) / before - 1), 3) for title, net in cases.items()}
        scale, panels = scales.gain_scale(any((change > 1).any() for change in changes.values())), []
        for title, network in cases.items():
            after = self.grid.rho_km(network)
            layers = [
                *self.field(changes[title], scale, np.isinf(after), styles.NO_FIX),
                self.grid.region(np.isinf(after) & np.isfinite(before), styles.FIX_LOST),
                *self.targets,
                *self.stations(network),
            ]
            panels.append(Panel(title, layers, rho_km=after))
        caption = "The change in location error from the existing network. A fix where there was none counts as −100%."
        return MapFigure(caption, self.view, panels, scale)

    def ellipse_figure(self, network: Network) -> MapFigure:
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
        return self.single(caption, "50% error ellipses", layers, network)

    def site_rules(self, places: AllowedArea | Candidates | None, style: Style = styles.ALLOWED) -> list[Layer]:
        if places is None:
            return []
        return [
            *study_layers.ruled_out_layers(self.view, self.study.rules, places),
            study_layers.allowed_layer(self.view, places, style),
        ]

    def closer(self, network: Network) -> "MapMaker | None":
        """The same study about its targets, or else its stations, if those are too small to make out here."""
        for places in self.target_places, study_layers.places_of(network):
            size_km = np.ptp(self.view.project(*places.T), axis=0).max() if len(places) else 0
            if 0 < size_km < self.view.width_km / (3 if self.view.worldwide else 12):
                return MapMaker(self.study, self.networks, view=study_layers.view_of(places))
        return None
