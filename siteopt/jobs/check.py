"""Say what a study holds, so that a mistake shows before a long search."""

from dataclasses import dataclass, field
from typing import ClassVar

from siteopt import earth
from siteopt.geo import AllowedArea, Candidates, Target, allowed_places, shapes
from siteopt.jobs.shared import INTERNAL, Result, Site, job, network_notes, site_notes, sites_of
from siteopt.model import positions
from siteopt.study import Study


@dataclass(frozen=True)
class TargetFacts:
    name: str
    weight_share: float
    #: West, south, east, north; west > east crosses 180°.
    bbox: tuple[float, ...]
    area_km2: float | None
    #: The points, which may be towns.
    strokes: int | None
    #: Of a target of towns.
    population: int | None = None


@dataclass(frozen=True)
class SiteFacts:
    """What the site rules leave, before the separation: an area, or so many of the listed candidates."""

    bbox: tuple[float, ...]
    area_km2: float | None
    candidates: int | None
    candidates_listed: int | None
    #: Those of `candidates` that also keep the separation from the existing stations.
    candidates_clear: int | None


@dataclass(frozen=True, kw_only=True, repr=False)
class Check(Result):
    job: ClassVar[str] = "check"
    stations: tuple[Site, ...]
    targets: tuple[TargetFacts, ...]
    #: None for a study with nothing to place a site by.
    allowed: SiteFacts | None
    scenarios: tuple[str, ...]
    places: AllowedArea | Candidates | None = field(repr=False, compare=False, metadata=INTERNAL)


def _target_facts(target: Target, total_weight: float) -> TargetFacts:
    share = target.weight / total_weight
    if target.strokes is not None:
        population = None if target.towns is None else int(target.towns.people.sum())
        return TargetFacts(target.name, share, earth.extent(*target.strokes), None, len(target.strokes[0]), population)
    return TargetFacts(target.name, share, shapes.extent(target.region), shapes.area_km2(target.region), None)


def _practical_notes(study: Study, places: AllowedArea | Candidates | None) -> list[str]:
    if places is None or not study.rules.practical_keys:
        return []
    without = allowed_places(study.rules.without_practical, study.targets, *positions(study.stations))
    keys = ", ".join(f"sites.{key}" for key in study.rules.practical_keys)
    size = (
        f"{len(without):,} candidates"
        if isinstance(without, Candidates)
        else f"{shapes.area_km2(without.polygons):,.0f} km²"
    )
    return [f"Without {keys}, the site rules would allow {size}."]


@job
def check(study: Study) -> Check:
    """What was read, and what the site rules leave."""
    places, allowed, listed = None, None, study.rules.candidates
    if study.targets or not study.rules.uses_default_land:
        places = allowed_places(study.rules, study.targets, *positions(study.stations))
    if isinstance(places, AllowedArea):
        allowed = SiteFacts(shapes.extent(places.polygons), shapes.area_km2(places.polygons), None, None, None)
    elif places is not None and listed is not None:
        crowded = earth.closer_than(study.rules.min_separation_km, places.lon, places.lat, *positions(study.stations))
        clear = int((crowded.sum(axis=1) == 0).sum())
        allowed = SiteFacts(earth.extent(places.lon, places.lat), None, len(places), len(listed), clear)
    total_weight = sum(target.weight for target in study.targets)
    notes = site_notes(study) if study.targets else ["The study has no target, so only error and simulate can use it."]
    return Check(
        stations=sites_of(study.stations),
        targets=tuple(_target_facts(target, total_weight) for target in study.targets),
        allowed=allowed,
        scenarios=tuple(scenario.name for scenario in study.scenarios),
        notes=(*notes, *_practical_notes(study, places), *network_notes(study, [study.stations])),
        places=places,
        study=study,
        network=study.stations,
    )
