"""What summaries say, and in which order."""

import io
import re
from dataclasses import replace

import pandas as pd
import pytest
from rich.console import Console

import siteopt
from siteopt.diagnostics import UnservedTown
from siteopt.diagnostics.rankings import Case, Reversal, Sensitivity
from siteopt.model import BUILT_IN_SENSORS, Station
from siteopt.report.sections.siting import sites_table
from siteopt.report.text import places, words
from siteopt.report.text.display import show, summarise
from siteopt.results import Place


@pytest.fixture(scope="module")
def plans(awkward_stations):
    towns = pd.DataFrame({"name": ["Naha", "Wakkanai"], "lon": [127.69, 141.67], "lat": [26.21, 45.42]})
    study = siteopt.build_study(
        title="Southern seas",
        stations=awkward_stations,
        targets=[{"bbox": [126, 26, 144, 42]}],
        sites={"candidates": towns, "cost": 714_999},
    )
    return siteopt.plan(study, 1.5e6)


def test_the_studys_title_heads_a_summary_in_plain_numbers(plans):
    text = repr(plans)
    assert text.startswith("Southern seas\nUpgrade plans for")
    assert "budget of 1,500,000 costs 1,430,000" in text
    assert not re.search(r"\de[-+]\d|[Rr]eliability", text)


def test_a_plan_says_in_words_what_to_add_and_what_to_re_equip(plans):
    best = plans.plans[-1]
    mixed = replace(best, add=best.add[:1], change=(replace(best.add[1], name="Akita", sensor="df-toa"),))
    said = summarise(replace(plans, plans=(plans.plans[0], mixed))).answer[0]
    assert re.search(r"Add 1 df station: Naha \(.+ km from Naha, Japan\)\. Re-equip Akita with df-toa\.$", said)


def test_a_plan_leads_with_all_that_it_buys(plans):
    sites = tuple(replace(plans.plans[-1].add[0], name=f"Site {number}") for number in range(250))
    long = replace(plans, plans=(*plans.plans[:-1], replace(plans.plans[-1], add=sites)))
    assert [row[1] for row in summarise(long).tables[0].rows] == [site.name for site in sites]


def test_a_plans_verdict_is_about_the_recommended_one(plans):
    label = "2 new df (cost 1,430,000)"
    upset = Sensitivity(False, (Case("bearing", 2, False, (Reversal("other", label),)),))
    assert summarise(replace(plans, sensitivity=upset)).answer[-1].startswith("The winner changes")


def test_sensitivity_says_first_whether_the_winner_changes_and_keeps_cases_apart():
    cases = Case("bearing", 0.5, False, (Reversal("C", "B"),)), Case("timing", 2, False, (Reversal("C", "B"),))
    holds, changes = (words.sensitivity(Sensitivity(False, cases), winner)[0] for winner in "AB")
    assert holds.startswith("The winner holds")
    assert holds.endswith("with the bearing error halved, or with the timing error doubled.")
    assert changes.startswith("The winner changes")
    assert " and " not in holds + changes


def test_a_source_with_no_fix_does_not_disagree_with_the_theory(plans):
    agreeing, unfixed = summarise(siteopt.simulate(plans.study, [(135, 36), (-45, -30)], draws=2000)).answer
    assert agreeing.startswith("At 1 of 1 source with a fix")
    assert unfixed.startswith("The network has no fix for 1 source")


def test_a_proposal_opens_with_its_sites_places_and_cost():
    towns = pd.DataFrame({"lon": [141.3, 127.69], "lat": [43.0, 26.21], "cost": [1e6, 429_998]})
    study = siteopt.build_study(targets=[{"bbox": [126, 26, 144, 42]}], sites={"candidates": towns}, search={"add": 2})
    summary = summarise(siteopt.propose(study))
    assert re.match(
        r"Add 2 stations: New 1 \(.+ from Naha, Japan\) and New 2 \(\d km from .+, Japan\)", summary.answer[0]
    )
    assert words.KeyFigure("1,430,000", "total cost") in summary.key_figures
    assert any("GeoNames" in note for note in summary.notes)


def test_default_costs_are_not_passed_off_as_prices(proposal):
    assert "The study gives no prices" in summarise(proposal).details[-1]
    assert not any("cost" in figure.label for figure in summarise(proposal).key_figures)


def test_a_free_design_of_a_study_with_prices_is_not_said_to_have_none():
    sensors = {"gift": {"bearing_sigma_deg": 1, "cost": 0}, "bought": {"bearing_sigma_deg": 1, "cost": 500}}
    study = siteopt.build_study(
        sensors=sensors,
        targets=[{"bbox": [5, 46, 6, 47]}],
        sites={"candidates": pd.DataFrame({"lon": [4, 7, 5.5], "lat": [45, 45, 48]}), "cost": 0},
        search={"sensors": [*sensors], "minimize": "cost"},
        spec={"median_semi_major_km": 20},
    )
    said = " ".join(str(siteopt.design(study, trials=2)).split())
    assert "The cost is 0" in said and "no prices" not in said


def test_every_file_of_sites_gives_the_place_and_keeps_the_name(proposal_folder):
    row = pd.read_csv(proposal_folder / "sites.csv").iloc[0]
    assert row["name"] == "Naha"
    assert row["place"].endswith("km from Naha, Japan")
    for kind in "csv", "geojson", "kml":
        text = (proposal_folder / f"sites.{kind}").read_text(encoding="utf-8")
        assert row["place"] in text
        assert "GeoNames" in text


def test_columns_are_measured_as_they_are_spelled(plans):
    console = Console(file=io.StringIO(), width=110)
    show(plans, console, lambda text: text.replace("ρ", "rho"))
    lines = console.file.getvalue().splitlines()
    rows = [line.rstrip() for line in lines if line.startswith(("Median location error rho", "Sources with a fix"))]
    assert len(rows) == 2
    assert len(rows[0]) == len(rows[1])


@pytest.mark.parametrize("width", [60, 80, 110])
def test_long_coordinates_and_names_push_no_column_off_the_table(awkward_stations, width):
    name = "Kagoshima Prefectural Agricultural Research Station, north field"
    listed = pd.DataFrame({"name": [name], "lon": [130 + 40 / 60], "lat": [31 + 5.6 / 60]})
    study = siteopt.build_study(
        stations=awkward_stations, targets=[{"bbox": [126, 26, 144, 42]}], sites={"candidates": listed}
    )
    proposal, console = siteopt.propose(study, add=1), Console(file=io.StringIO(), width=width)
    show(proposal, console)
    leeway = words.km(proposal.sites[0].leeway_km, "any")
    assert re.search(rf" Leeway\n.+\n.+ 130\.66667 +31\.09333 .+ {leeway}\n", console.file.getvalue())
    assert proposal.to_dict()["sites"][0]["lat"] == 31 + 5.6 / 60


def test_the_terminal_gives_the_decision_then_figures_then_cautions_then_keys(proposal):
    text = repr(proposal)
    parts = "Add 2 stations", "2 new stations", "median error", "Caution:", "The study gives no", "hearing_range_km"
    assert [text.index(part) for part in parts] == sorted(text.index(part) for part in parts)


def test_a_map_labels_numbered_sites_by_their_towns():
    at = {"New 1": (-70.23, 1.26), "New 2": (127.68, 26.21), "New 3": (127.681, 26.21), "Mast": (141.35, 43.06)}
    at["WMO 47412"] = at["Mast"]
    stations = [Station(name, *position, BUILT_IN_SENSORS["df"]) for name, position in at.items()]
    assert places.labels(stations) == ["Mitú", "Naha (New 2)", "Naha (New 3)", "Mast", "Sapporo (WMO 47412)"]


def test_a_town_that_has_a_station_and_is_left_out_is_told_why():
    stations = [{"lon": -70.23, "lat": 1.26, "max_range_km": 200}, {"lon": -70.23, "lat": 4.88, "max_range_km": 200}]
    study = siteopt.build_study(stations=stations, targets=[{"circle": {"lon": -70.23, "lat": 1.26, "radius_km": 30}}])
    caution = summarise(siteopt.evaluate(study)).cautions[0]
    assert re.search(r"Mitú is left out though it has a station: .+, and the next is 40[01] km away", caution)


@pytest.mark.parametrize(("people", "is_caution"), [(99_000, False), (487_000, True)])
def test_a_city_left_out_is_a_caution_however_small_its_area(proposal, people, is_caution):
    town = UnservedTown(town="Miami", country="United States", population=people, lon=-80.2, lat=25.8)
    said = summarise(replace(proposal, unserved_towns=(town,)))
    assert ("Miami" in said.cautions[0], "Miami" in said.details[-1]) == (is_caution, not is_caution)


def test_a_long_list_of_sites_takes_a_line_each_and_the_decision_is_said_again(proposal):
    site = replace(proposal.sites[0], place=Place("Fort Belknap Agency", "United States", 1293, 83.0))
    sites = tuple(replace(site, name=f"New {number}") for number in range(1, 131))
    table = sites_table(replace(proposal, sites=sites))
    assert table.header[:3] == ["Row", "Name", "Place (United States)"]
    assert table.rows[-1][:3] == ["130", "New 130", "83 km from Fort Belknap Agency"]
    towns = (UnservedTown(town="Miami", country="United States", population=1, lon=-80.2, lat=25.8),) * 60
    assert repr(replace(proposal, unserved_towns=towns)).count("Add 2 stations") == 2
