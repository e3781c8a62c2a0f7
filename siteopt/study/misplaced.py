"""Places that lie apart from the rest of their study, as after a lost sign or swapped columns."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from siteopt import earth
from siteopt.arrays import Floats, Ints
from siteopt.geo import Candidates, Target
from siteopt.io.placeholders import placeholders
from siteopt.model import positions
from siteopt.study.definition import Study

_NEAR_KM, FAR_KM = 100.0, 500.0
#: A gap is wide if it is so many times the usual one.
WIDE_RATIO = 6
# Places are thinned to one in a cell, which is much smaller than any gap that counts.
_CELL_DEG = 0.25
_MOST_STRAYS = 200  # in a group; more are a region of their own
_SWAPPED = "longitude and latitude swapped"
_SLIPS: dict[str, Callable[[Floats, Floats], tuple[Floats, Floats]]] = {
    _SWAPPED: lambda lon, lat: (lat, lon),
    "the other sign of longitude": lambda lon, lat: (-lon, lat),
    "the other sign of latitude": lambda lon, lat: (lon, -lat),
    "the other signs of both coordinates": lambda lon, lat: (-lon, -lat),
}


def _mended(lon: Floats, lat: Floats) -> Iterator[tuple[str, Floats, Floats]]:
    """Where the places would be without each of the usual slips."""
    for slip, mend in _SLIPS.items():
        if slip != _SWAPPED or np.abs(lon).max() <= 90:
            yield slip, *mend(lon, lat)


def _gaps_km(target: Target, lon: Floats, lat: Floats) -> Floats:
    """Roughly how far each point is from the target; 0 inside it."""
    cells = target.partition(2048)
    return np.maximum(earth.rough_distances_km(lon, lat, cells.lon, cells.lat) - cells.size_km, 0).min(axis=1)


def _lists_of_candidates(study: Study) -> dict[str, Candidates]:
    lists = {"candidates": study.rules.candidates, "extra_candidates": study.rules.extra_candidates}
    return {key: listed for key, listed in lists.items() if listed is not None}


def misplaced_lists(study: Study) -> Iterator[str]:
    """When every row of a file has the same slip, only the other places of the study can show it."""
    places = {"stations": positions(study.stations)}
    for key, listed in _lists_of_candidates(study).items():
        step = 1 + len(listed) // 200
        places[key.replace("_", " ")] = listed.lon[::step], listed.lat[::step]
    for noun, (lon, lat) in places.items():
        if not len(lon):
            continue
        spread_km = float(np.median(earth.rough_distances_km(lon, lat, lon, lat)))
        gaps_km = [_gaps_km(target, lon, lat).min() for target in study.targets]
        for target, given_km in zip(study.targets, gaps_km, strict=True):
            if given_km <= _NEAR_KM:
                continue
            # Places that serve one target have their signs right.
            mended = [one for one in _mended(lon, lat) if one[0] == _SWAPPED or min(gaps_km) > _NEAR_KM]
            tried = [(float(np.median(_gaps_km(target, *place))), slip) for slip, *place in mended]
            mended_km, slip = min(tried, key=lambda one: one[0], default=(np.inf, ""))
            if given_km > 3 * mended_km and mended_km <= max(_NEAR_KM, spread_km):
                cure = "the order in both: a bbox is [west, south, east, north]"
                cure = cure if slip == _SWAPPED else "the signs in both: west and south are negative"
                yield (
                    f'the target "{target.name}" is {given_km:,.0f} km from the nearest of the {noun}, but with {slip} '
                    f"it would {'lie among' if mended_km else 'hold'} the {noun}. Check {cure}."
                )


def _vectors_km(lon: Floats, lat: Floats) -> Floats:
    return earth.unit_vectors(lon, lat) * earth.MEAN_RADIUS_KM


def _arc_km(chord_km: Floats) -> Floats:
    return 2 * earth.MEAN_RADIUS_KM * np.arcsin(np.minimum(chord_km / 2 / earth.MEAN_RADIUS_KM, 1))


def _groups(lon: Floats, lat: Floats) -> Ints:
    """Each place's group. Wide gaps lie between the groups."""
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    cells = np.floor(lon / _CELL_DEG) + 1j * np.floor(lat / _CELL_DEG)
    _, firsts, cell_of_place = np.unique(cells, return_index=True, return_inverse=True)
    tree = KDTree(points_km := _vectors_km(lon[firsts], lat[firsts]))
    # The lower median, since in a short list the strays' own gaps would be half of them.
    usual_km = np.quantile(tree.query(points_km, k=2)[0][:, 1], 0.5, method="lower") if len(firsts) > 2 else 0
    links = tree.sparse_distance_matrix(tree, max(_NEAR_KM, WIDE_RATIO * usual_km), output_type="coo_matrix")
    return connected_components(links, directed=False)[1][cell_of_place]


def strays(lon: Floats, lat: Floats) -> Iterator[tuple[Ints, float, str]]:
    """Each small group that lies far from the rest: its rows, how far in km, and any slip that would explain it.

    A remote island is no stray, unless a slip would put it among the rest, or it is farther than they are wide.
    """
    from scipy.spatial import KDTree

    rows = np.flatnonzero(~placeholders(lon, lat))
    if len(rows) < 3:
        return
    lon, lat = lon[rows], lat[rows]
    groups = _groups(lon, lat)
    sizes = np.bincount(groups)
    # The rest are the large groups. A list may have several, such as the sites about each of a few towns.
    is_main = (sizes >= 0.75 * sizes.max())[groups]
    main, everyone = KDTree(_vectors_km(lon[is_main], lat[is_main])), KDTree(_vectors_km(lon, lat))
    width_km = float(np.linalg.norm(main.maxes - main.mins))

    def gaps_km(lon: Floats, lat: Floats) -> Floats:
        return _arc_km(main.query(_vectors_km(lon, lat))[0])

    for group in np.unique(groups[~is_main & (sizes[groups] <= _MOST_STRAYS)]):
        own = np.flatnonzero(groups == group)
        # Of one more neighbour than the group has places, at least one is outside it.
        chords_km, nearest = everyone.query(everyone.data[own], k=len(own) + 1)
        gap_km = float(_arc_km(chords_km[groups[nearest] != group].min()))
        mended_km, slip = min((gaps_km(*place).max(), slip) for slip, *place in _mended(lon[own], lat[own]))
        if (
            WIDE_RATIO * mended_km < gap_km
            and mended_km < max(_NEAR_KM, width_km)
            and (len(own) == 1 or gap_km > FAR_KM)
        ):
            yield rows[own], gap_km, slip
        elif len(own) == 1 and gap_km > max(FAR_KM, width_km):
            yield rows[own], gap_km, ""


def far_from_the_rest(names: Sequence[str], gap_km: float, slip: str) -> str:
    listed = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else "")
    verb, they, their = ("are", "they", "their") if names[1:] else ("is", "it", "its")
    cause = f", but with {slip} {they} would be among them" if slip else ""
    return f"{listed} {verb} far from all the rest ({gap_km:,.0f} km){cause}. Check {their} signs and column order."


def stray_candidates(study: Study) -> Iterator[str]:
    lists = _lists_of_candidates(study)
    for key, listed in lists.items():
        lon, lat = listed.lon, listed.lat
        if len(listed) < 3:  # too few to judge by themselves
            beside = [positions(study.stations), *((o.lon, o.lat) for o in lists.values() if o is not listed)]
            beside += [(cells.lon, cells.lat) for cells in (target.partition(2048) for target in study.targets)]
            lon, lat = np.hstack([(lon, lat), *beside])
        for rows, gap_km, slip in strays(lon, lat):
            # A whole list that is misplaced has its own warning.
            if rows.max() < len(listed) and len(rows) < len(listed):
                names = [
                    f'"{listed.names[row]}"' if listed.names[row] else f"{lon[row]:g},{lat[row]:g}" for row in rows
                ]
                yield f"sites.{key}: {far_from_the_rest(names, gap_km, slip)}"
