"""A summary's parts, and numbers as a person would write them. The terminal, notebooks and the page share these."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal

from siteopt.jobs.shared import Sensitivity
from siteopt.objective import Integration, Metrics
from siteopt.study import Study

MOST_ROWS = 200


@dataclass(frozen=True)
class Table:
    """Plain text throughout: whoever shows it must escape it."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    #: False for a recommendation, which is shown whole however long.
    may_be_cut: bool = True


@dataclass(frozen=True)
class Summary:
    title: str
    #: The answer in plain words, a sentence or two an entry.
    answer: Sequence[str]
    tables: Sequence[Table]
    #: How sure the answer is, and what it assumes. The result's own notes follow these.
    notes: Sequence[str] = ()
    #: What the job did, where the study's own title has taken its place.
    subtitle: str = ""


def figure(value: float, digits: int = 3) -> str:
    """Significant digits, without an exponent.

    >>> figure(1234.5), figure(0.0061684, 4), figure(25.04), figure(0)
    ('1,234', '0.006168', '25.0', '0')
    """
    if value == 0 or not math.isfinite(value):
        return "0" if value == 0 else "–" if math.isnan(value) else f"{value:f}".replace("inf", "∞")
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def plain(value: float) -> str:
    """A given number, such as a cost or a limit, in full and without an exponent.

    >>> plain(1.43e6), plain(0.1 + 0.2), plain(2e-7)
    ('1,430,000', '0.3', '0.0000002')
    """
    return f"{Decimal(f'{value + 0.0:.12g}'):,f}" if math.isfinite(value) else figure(value)


def km(value: float, infinite: str = "no fix") -> str:
    """A computed length.

    >>> km(0.00956), km(0.459), km(0.9996), km(0.00123), km(23.44)
    ('10 m', '459 m', '1.00 km', '1.2 m', '23.4 km')
    """
    if not math.isfinite(value):
        return infinite
    if value >= 0.9995 or value == 0:
        return f"{figure(max(value, 1) if value else 0)} km"
    return f"{1000 * value:.0f} m" if value >= 0.0095 else f"{figure(1000 * value, 2)} m"


def given_km(value: float) -> str:
    """A length from the study, with all its digits."""
    return f"{plain(1000 * value)} m" if 0 < value < 1 else f"{plain(value)} km"


def percent(share: float) -> str:
    return f"{share:.1%}"


def change(before: float, after: float) -> str:
    return f"{after / before - 1:+,.1%}" if before > 0 else "–"


def position(lon: float, lat: float) -> str:
    return f"{abs(lat):.2f}°{'NS'[lat < 0]} {abs(lon):.2f}°{'EW'[lon < 0]}"


def coordinate(degrees: float) -> str:
    """Every digit, since a site obeys the rules as printed."""
    return f"{degrees:.5f}" if round(degrees, 5) == degrees else f"{Decimal(repr(degrees)):f}"


def listing(items: Sequence[str], most: int = 6) -> str:
    """Items joined for a sentence.

    >>> listing("abc"), listing("abcd", most=2)
    ('a, b and c', 'a, b and 2 more')
    """
    shown = list(items) if len(items) <= most else [*items[:most], f"{len(items) - most} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def metrics_table(title: str, columns: dict[str, Metrics], goal_rho_km: float) -> Table:
    """Every metric, for a few networks side by side."""
    rows = {
        "Median location error ρ": [km(m.median_rho_km) for m in columns.values()],
        "95th percentile of ρ": [km(m.p95_rho_km) for m in columns.values()],
        f"Sources within {given_km(goal_rho_km)}": [percent(m.coverage_share) for m in columns.values()],
        "Sources with a fix": [percent(m.fix_share) for m in columns.values()],
        "Accuracy score": [figure(m.reliability_per_km, 4) for m in columns.values()],
        "… after the worst outage": [figure(m.outage_reliability_per_km, 4) for m in columns.values()],
    }
    return Table(title, ["", *columns], [[name, *cells] for name, cells in rows.items()])


def brief_header(goal_rho_km: float) -> list[str]:
    return ["Median ρ", "95% ρ", f"ρ ≤ {given_km(goal_rho_km)}", "Accuracy score"]


def brief(metrics: Metrics) -> list[str]:
    """The cells under `brief_header`."""
    return [
        km(metrics.median_rho_km),
        km(metrics.p95_rho_km),
        percent(metrics.coverage_share),
        figure(metrics.reliability_per_km, 4),
    ]


def what_it_buys(before: Metrics, after: Metrics, goal_rho_km: float) -> str:
    def went(old: str, new: str) -> str:
        return f"stays at {new}" if old == new else f"goes from {old} to {new}"

    if before.fix_share == 0:
        tail = f", and its 95th percentile {km(after.p95_rho_km)}" if math.isfinite(after.p95_rho_km) else ""
        median = f" The median location error is {km(after.median_rho_km)}{tail}." * math.isfinite(after.median_rho_km)
        located = (
            f"{percent(after.fix_share)} of the sources, and {percent(after.coverage_share)} to {given_km(goal_rho_km)}"
        )
        return f"The network locates {located}.{median}"
    sentences = []
    if math.isfinite(min(before.median_rho_km, after.median_rho_km)):
        tail = f", and its 95th percentile {went(km(before.p95_rho_km), km(after.p95_rho_km))}"
        tail *= math.isfinite(min(before.p95_rho_km, after.p95_rho_km))
        sentences.append(f"The median location error {went(km(before.median_rho_km), km(after.median_rho_km))}{tail}.")
    if min(before.fix_share, after.fix_share) < 0.99:
        sentences.append(
            f"The share of sources with a fix {went(percent(before.fix_share), percent(after.fix_share))}."
        )
    covered = went(percent(before.coverage_share), percent(after.coverage_share))
    return " ".join([*sentences, f"The share of sources located to {given_km(goal_rho_km)} {covered}."])


def integration_note(integration: Integration) -> str:
    return (
        "The accuracy score is the mean of 1/ρ over the sources, per km: the higher the better. "
        f"Integrated over {integration.cells:,} cells. Estimated integration error: "
        f"{integration.reliability_relative_error:.2%} in the score, {integration.quantile_relative_error:.2%} in a "
        f"quantile, {integration.share_error:.4f} in a share."
    )


def sensitivity(found: Sensitivity, winner: Collection[str]) -> tuple[str, Table]:
    """First whether the winner, which goes by any of these names, stays ahead. Each case changes one error alone."""
    rows, upsets, reshuffles = [], [], []
    for case in found.cases:
        name = f"{case.measurement} error {'halved' if case.factor < 1 else 'doubled'}"
        rivals = [f'"{turn.winner}"' for turn in case.reversals if turn.overtakes in winner]
        lower = [f"{turn.winner} overtakes {turn.overtakes}" for turn in case.reversals if turn.overtakes not in winner]
        if rivals:
            upsets.append(f"with the {name}, it falls behind {listing(rivals, 2)}")
        elif lower:
            reshuffles.append(f"with the {name}")
        more = [f"{len(lower) - 2:,} more"] * (len(lower) > 2)
        rows.append(
            [name, f"behind {listing(rivals, 2)}" if rivals else "holds", "; ".join(lower[:2] + more) or "holds"]
        )
    verdict = "The winner holds if any one kind of measurement error is halved or doubled."
    if upsets:
        verdict = f"The winner changes if the sensors' errors are not as assumed: {'; '.join(upsets)}."
    elif reshuffles:
        verdict += f" The order of the rest changes {', or '.join(reshuffles)}."
    header = ["Case", "The winner", "The rest of the order"]
    return verdict, Table("If the sensors' errors are not as assumed", header, [] if found.holds else rows)


def in_brief(metrics: Metrics) -> str:
    if metrics.fix_share == 0:
        return "No fix in the targets"
    fixed = f"a fix for {percent(metrics.fix_share)}"
    if math.isinf(metrics.median_rho_km):
        return f"Only {fixed} of the sources"
    tail = fixed if math.isinf(metrics.p95_rho_km) else f"95% within {km(metrics.p95_rho_km)}"
    return f"Median ρ {km(metrics.median_rho_km)}, {tail}"


def inputs_table(study: Study, checksums: bool = False) -> Table:
    rows = [[one.key, one.file or "given in code", one.contents, *[one.sha256] * checksums] for one in study.inputs]
    return Table("Files read", ["Key", "File", "Contents", *["SHA-256"] * checksums], rows)
