"""The layout at which the page opens: the study's own, or that of a file."""

from pathlib import Path

from siteopt.errors import located
from siteopt.explore.layout import Entry, Layout
from siteopt.study import Changed, Study, kept_beside, read_changes


def opening_layout(study: Study, file: Path | None = None) -> Layout:
    """Stations and kept sites that the file does without are there too, switched off. Kept sites start pinned."""
    with located(study.path):
        _ = study.integrator, study.objective()  # which refuse a study that cannot be judged
    found = Changed((*study.stations, *study.search.keep)) if file is None else read_changes(study, file)
    pinned = [site.name for site in study.search.keep] if found.pinned is None else found.pinned
    named = (*found.switched_off, *found.network)
    stations = {one.name: one for one in (*study.stations, *named, *kept_beside(study, named))}
    return Layout(study, tuple(Entry(one, one in found.network, one.name in pinned) for one in stations.values()))
