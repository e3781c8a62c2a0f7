"""Where a station may go: the rules that a site breaks, the listed site under a drop, and places by name."""

import functools
from dataclasses import dataclass

import numpy as np

from siteopt import earth
from siteopt.errors import InputError
from siteopt.explore.layout import Layout, rounded_position
from siteopt.geo import DEFAULT_REACH_KM, AllowedArea, Candidates, allowed_places, land, towns
from siteopt.model import Station, positions
from siteopt.report import words
from siteopt.report.maps import View
from siteopt.study import Study, own_site_cost, place_faults, separation_faults

_AT_A_CANDIDATE_KM = 0.01
_MOST_CHOICES = 8


@dataclass(frozen=True)
class Destination:
    label: str
    lon: float
    lat: float


@functools.cache
def _plain_town_names() -> np.ndarray:
    return np.array([*map(land.plain, towns.built_in().names)], dtype=np.dtypes.StringDType())


class Sites:
    def __init__(self, study: Study) -> None:
        self._rules = study.rules
        self._place_faults = functools.cache(self._find_place_faults)
        #: None if the rules leave no place, which does not stop anyone from trying one.
        self.allowed: AllowedArea | Candidates | None
        try:
            self.allowed = allowed_places(study.rules, study.targets, *positions(study.stations))
        except InputError:
            self.allowed = None
        self._lists = [one for one in (study.rules.extra_candidates, self.allowed) if isinstance(one, Candidates)]

    def listed_near(self, lon: float, lat: float, within_km: float = _AT_A_CANDIDATE_KM) -> Destination | None:
        """An allowed candidate, which no hand could hit to the metre."""
        for listed in self._lists:
            km = earth.rough_distances_km(listed.lon, listed.lat, np.array([lon]), np.array([lat]))[:, 0]
            if km[row := km.argmin()] < within_km:
                return Destination(listed.names[row], float(listed.lon[row]), float(listed.lat[row]))
        return None

    def _find_place_faults(self, station: Station) -> list[str]:
        """The allowed area answers at once for most sites. Each rule is tried only for the rest."""
        rules, allowed = self._rules, self.allowed
        if isinstance(allowed, AllowedArea) and allowed.contains(*positions((station,)))[0]:
            return []
        faults = place_faults(station, rules)
        if rules.uses_default_land and not faults and own_site_cost(station, rules) is None:
            return [f"not on land within {DEFAULT_REACH_KM:g} km of a target or a station, the default for [sites]"]
        return faults

    def faults(self, layout: Layout, station: Station) -> list[str]:
        """Each rule that its site breaks. The rules do not bind an existing station where it stands."""
        if not layout.is_placed(station) or not layout.entry(station.name).is_on:
            return []
        others = tuple(other for other in layout.stated_network if other.name != station.name)
        return self._place_faults(station) + separation_faults(station, others, self._rules)

    def named(self, name: str, view: View) -> tuple[list[Destination], bool]:
        """Listed sites and towns of that name, or else that start so; and whether only the first can be meant.

        Those on the map come first, and then the largest.
        """
        if not (wanted := land.plain(name)):
            return [], False
        found = [
            Destination(f"{own}, a listed site", float(listed.lon[row]), float(listed.lat[row]))
            for listed in self._lists
            for row, own in enumerate(listed.names)
            if land.plain(own) == wanted
        ]
        if len(found) == 1:
            return found, True
        exact, starts = _plain_town_names() == wanted, np.strings.startswith(_plain_town_names(), wanted)
        some, exact = towns.built_in().take(starts), exact[starts]
        shown = view.holds(view.project(some.lon, some.lat))
        is_sure = not found and np.count_nonzero(exact & shown) == 1
        some = some.take(np.lexsort([~exact, ~shown])[:_MOST_CHOICES])
        for town, country, people, lon, lat in zip(
            some.names, some.countries, some.population.tolist(), some.lon.tolist(), some.lat.tolist(), strict=True
        ):
            size = f"{people:,} people, " if people else ""
            label = f"{town}, {country} ({size}{words.position(lon, lat)})"
            found.append(Destination(label, *rounded_position(lon, lat)))
        return found[:_MOST_CHOICES], bool(is_sure)
