"""A study's targets and site rules, from their tables."""

import numpy as np
import shapely

from siteopt import earth, limits
from siteopt.errors import InputError, located, warn
from siteopt.geo import Candidates, SiteRules, Target, Zone, land, shapes
from siteopt.study import schema
from siteopt.study.input_files import Inputs


def read_target(number: int, entry: schema.TargetEntry, inputs: Inputs) -> Target:
    key, name = f"targets[{number}]", entry.name or ", ".join(entry.countries or [f"Target {number}"])
    if entry.strokes:
        table = inputs.points(f"{key}.strokes", entry.strokes, entry, role="strokes")
        return Target(name, entry.weight, strokes=(table.lon, table.lat))
    if source := entry.file or entry.geometry:
        region = shapely.union_all(inputs.shapes(f"{key}.file", source, entry, polygons_only=True))
    elif entry.circle:
        region = shapes.circle(float(earth.wrap_lon(entry.circle.lon)), entry.circle.lat, entry.circle.radius_km)
    elif entry.bbox:
        region = shapes.bbox(*entry.bbox)
    else:
        with located(f"{key}.countries"):
            region = land.countries(entry.countries or [])
    density = inputs.density(f"{key}.density", entry.density, region) if entry.density else None
    target = Target(name, entry.weight, region, density)
    if not target.partition(1024).mass.size:
        cause = "its density is zero or missing all over its region" if density else "its region has no area"
        raise InputError(f"{key} has no sources: {cause}. Check the region and the file.")
    return target


def _candidates(source: schema.Source, usual_cost: float, inputs: Inputs) -> Candidates:
    table = inputs.points("sites.candidates", source, role="candidates", text_fields=("name",), number_fields=("cost",))
    count = len(table.lon)
    limits.refuse_over(
        count,
        limits.MOST_CANDIDATES,
        "sites.candidates",
        "Pick rows with `where`, or give an area with sites.within.",
    )
    cost = np.array([usual_cost if text is None else float(text) for text in table.fields.get("cost", [None] * count)])
    for row in np.flatnonzero(~(np.isfinite(cost) & (cost >= 0)))[:1].tolist():
        raise InputError(f"sites.candidates: {table.place(row)}: cost is {cost[row]:g}, but must be 0 or more.")
    if unpriced := [row for row, text in enumerate(table.fields.get("cost", [])) if text is None]:
        warn(
            f"sites.candidates: {len(unpriced):,} row(s) have no cost, the first at {table.place(unpriced[0])}. "
            f"Each is taken to cost sites.cost = {usual_cost:g}."
        )
    names = np.array([name or "" for name in table.fields.get("name", [None] * count)], dtype=object)
    return Candidates(table.lon, table.lat, cost, names)


def read_rules(table: schema.SitesTable, inputs: Inputs) -> SiteRules:
    def zone(key: str, source: schema.Source, km: float) -> Zone:
        label = f'{key} ("{source.file}")' if isinstance(source.file, str) else key
        return Zone(label, inputs.shapes(key, source, polygons_only=km == 0), km)

    inside = []
    if table.countries:
        with located("sites.countries"):
            inside.append(Zone("sites.countries", [land.countries(table.countries)]))
    if table.within:
        polygons = [
            shape for source in table.within for shape in inputs.shapes("sites.within", source, polygons_only=True)
        ]
        inside.append(Zone("sites.within", polygons))
    return SiteRules(
        inside=tuple(inside),
        near=tuple(zone(f"sites.near[{i}]", rule, rule.km) for i, rule in enumerate(table.near, 1)),
        exclude=tuple(zone(f"sites.exclude[{i}]", rule, rule.buffer_km) for i, rule in enumerate(table.exclude, 1)),
        candidates=_candidates(table.candidates, table.cost, inputs) if table.candidates else None,
        min_separation_km=table.min_separation_km,
        cost=table.cost,
    )
