"""The page's actions, without a browser."""

import json
import threading
from dataclasses import replace

import numpy as np
import pytest
from samples import Judge, km_between, scattered, study_of

import siteopt
from siteopt import InputError
from siteopt.explore import Session, opening_layout, searches
from siteopt.explore.downloads import DOWNLOADS
from siteopt.explore.sites import Sites
from siteopt.model import Station

NAIROBI, MERU, ODD = 'Nairobi "K"', "Méru", "</script><b>x"


def shown(session):
    assert session.wait(60)
    return session.shown


def row(session, label):
    (found,) = [one for one in shown(session)["figures"]["rows"] if one["label"].startswith(label)]
    return found


def without_progress(stage, share_done):
    pass


def test_each_change_is_priced_as_the_study_prices_it(study):
    start, toa = opening_layout(study), study.sensors["toa"]
    assert start.cost == 0
    assert start.moved(MERU, 37, 0).cost == 40
    assert start.refitted(MERU, toa).cost == 20
    assert start.added(37, 0.5, toa).cost == 20 + 40
    assert start.added(38.2, -1.5, toa).cost == 20 + 5
    assert start.added(37, 0.5, toa).with_entry("New 1", is_on=False).cost == 0
    assert start.refitted(ODD, toa).refitted(ODD, study.sensors["df-toa"]) == start


@pytest.mark.filterwarnings("ignore:search.keep")  # random sites break rules
@pytest.mark.parametrize("seed", range(5))
def test_after_any_edits_the_downloads_read_back_as_the_layout(study, study_using, seed):
    random, layout, sensors = np.random.default_rng(seed), opening_layout(study), list(study.sensors.values())
    layout = layout.added(36, 1, sensors[0], 'Ñ, "new"')
    for _ in range(8):
        name = layout.entries[random.integers(len(layout.entries))].station.name
        place, sensor = random.uniform([35, -2], [39, 2]).round(5).tolist(), sensors[random.integers(len(sensors))]
        edits = [layout.added(*place, sensor), layout.moved(name, *place), layout.refitted(name, sensor)]
        if len(layout.network) > 3:
            edits += [layout.without(name), layout.with_entry(name, is_on=False)]
        layout = edits[random.integers(len(edits))]
    layout = layout.added(38.2, -1.5, sensors[0])
    files = {name: make(replace(layout, hearing_range_ratio=0.7)) for name, make in DOWNLOADS.items()}

    (scenario,) = study_using(files["scenario.toml"].decode()).scenarios
    assert (set(scenario.network), scenario.cost) == (set(layout.network), layout.cost)
    kept = study_using('keep = "sites.csv"\n', sites=files["sites.csv"]).search.keep
    assert kept == tuple(station for station in layout.network if station.name not in (NAIROBI, MERU, ODD))
    whole = study_using("", '[[stations]]\nfile = "whole.csv"', whole=files["stations.csv"])
    assert whole.stations == layout.network


@pytest.mark.parametrize(
    ("lon", "lat", "keys"),
    [
        (37.0, 0.8, []),
        (36.0, -4.0, ["sites.countries"]),  # in Tanzania
        (36.79, -2.5, ["sites.border_km"]),  # by Namanga
        (36.9, -1.3, ["sites.min_separation_km"]),  # 11 km from Nairobi
        (36.7, -3.4, []),  # in Tanzania too, but an extra candidate
    ],
)
def test_a_site_is_marked_with_the_rules_that_it_breaks(study, lon, lat, keys):
    layout = opening_layout(study).moved(MERU, lon, lat)
    faults = {one.name: Sites(study).faults(layout, one) for one in layout.network}
    assert [fault.split("against ")[1] for fault in faults.pop(MERU)] == keys
    assert not any(faults.values())


def test_the_default_land_and_a_list_of_candidates_are_rules_too():
    for sites, fault in ({}, "not on land"), ({"candidates": scattered(3)}, "not among sites.candidates"):
        study = study_of(sites=sites)
        layout = opening_layout(study).moved("Akita", 135, 40)
        (found,) = Sites(study).faults(layout, layout.entry("Akita").station)
        assert found.startswith(fault)


def test_the_slider_gives_the_figures_of_a_study_with_that_range(session, study_file):
    file = study_file.with_name("deafer.toml")
    file.write_text(study_file.read_text("utf-8").replace("range_km = 300", "range_km = 180"), "utf-8")
    deafer = siteopt.load_study(file)
    session.scale_hearing(60)
    flashes = row(session, "Flashes")
    assert flashes["now"] == f"{deafer.integrator.metrics(deafer.stations).flash_detection_share:.1%}"
    assert flashes["trend"] == "worse"
    assert (row(session, "Specification")["start"], row(session, "Specification")["now"]) == ("met", "not met")
    assert row(session, "Cost")["now"] == "0"


def test_rough_figures_come_first_and_say_so(session):
    shown(session)
    heard = []
    session.add_listener(heard.append)
    session.switch(MERU, False)
    shown(session)
    session.remove_listener(heard.append)
    rough, *_, exact = [message for message in heard[1:] if "figures" in message]
    assert "maps" in rough and rough["figures"]["is_rough"] and not exact["figures"]["is_rough"]
    assert "rough" in rough["figures"]["remarks"][0]
    assert (row(session, "Stations")["start"], row(session, "Stations")["now"]) == ("3", "2")


def test_undo_goes_back_one_step_even_after_a_reset(session):
    session.delete(MERU)
    session.pin(NAIROBI, True)
    edited = session.layout
    session.reset()
    assert session.layout == session.start
    session.undo()
    assert session.layout == edited
    for _ in range(3):
        session.undo()
    assert session.layout is session.start


def test_a_town_is_found_however_it_is_typed_and_a_doubtful_name_moves_nothing(session):
    session.send_to(MERU, " NYÉRI ")
    assert km_between(session.layout.entry(MERU).station, Station("", 36.95, -0.42, None)) < 3
    session.send_to(MERU, "the highlands")
    assert km_between(session.layout.entry(MERU).station, Station("", 37, -0.5, None)) < 3
    session.send_to(MERU, "Nakuru, Kenya")
    assert km_between(session.layout.entry(MERU).station, Station("", 36.07, -0.30, None)) < 3
    assert session.send_to(MERU, "Nanyukki")["choices"][0]["label"].startswith("Nanyuki, Kenya")
    session.send_to(MERU, "airfield")
    at_airfield = session.layout
    assert at_airfield.cost == 5
    choices = session.send_to(MERU, "Springfield")["choices"]
    assert len(choices) > 3 and all(choice["label"].startswith("Springfield, ") for choice in choices)
    with pytest.raises(InputError, match="Qqqq"):
        session.send_to(MERU, "Qqqq")
    assert session.layout is at_airfield


def test_a_new_station_has_a_listed_sites_name_only_while_it_stands_there(study):
    sites, start = Sites(study), opening_layout(study)
    at_airfield = sites.moved(start.added(37, 0.5, study.sensors["toa"]), "New 1", 38.2, -1.5)
    assert (at_airfield.network[-1].name, at_airfield.cost) == ("Airfield", 20 + 5)
    assert sites.moved(at_airfield, "Airfield", 36.7, -3.4).network[-1].name == "Abroad"
    away = sites.moved(at_airfield, "Airfield", 37, 0.5)
    assert (away.network[-1].name, away.cost) == ("New 1", 20 + 40)
    assert sites.moved(start, MERU, 38.2, -1.5).network[-1].name == MERU


def test_the_map_widens_for_a_station_beyond_it_and_a_drop_snaps_to_a_listed_site(session):
    def frame_and_station():
        assert session._sketcher.wait(60)  # the exact figures are not needed
        station = next(one for one in session.shown["layout"]["stations"] if one["name"] == MERU)
        return session.shown["maps"]["views"][0]["frame"], station["x_km"], station["y_km"]

    session.move(MERU, 38.2, -1.5)
    usual, x_km, y_km = frame_and_station()
    session.drop(MERU, x_km + 6, y_km, snap_km=5)
    assert session.layout.cost == 40
    session.drop(MERU, x_km + 4, y_km, snap_km=5)
    assert session.layout.cost == 5
    session.move(MERU, 39.67, -4.05)
    (left, bottom, right, top), x_km, y_km = frame_and_station()
    assert left < x_km < right and bottom < y_km < top
    session.undo()
    assert frame_and_station()[0] == usual


@pytest.fixture(scope="module")
def listed():
    return study_of(sites={"candidates": scattered(6)}, search={"add": 2})


def test_the_best_place_is_the_best_by_brute_force_and_no_other_station_moves(listed):
    start, judge = opening_layout(listed).added(135, 40, listed.search.sensor), Judge(step_deg=0.5)
    tried = [start.moved("New 1", lon, lat).renamed("New 1", name) for name, lon, lat in scattered(6).values]
    found, _ = searches.best_place(start, Sites(listed), "New 1", without_progress)
    assert found == max(tried, key=lambda layout: judge.reliability(layout.network))
    again, notice = searches.best_place(found, Sites(listed), found.network[-1].name, without_progress)
    assert again == found and notice.startswith("No better place")
    with pytest.raises(InputError, match="pinned"):
        searches.best_place(start.with_entry("New 1", is_pinned=True), Sites(listed), "New 1", without_progress)


def test_designing_the_rest_keeps_the_pinned_and_replaces_the_others(listed):
    sensor, judge = listed.search.sensor, Judge(step_deg=0.5)
    pinned = opening_layout(listed).added(135, 40, sensor).with_entry("New 1", is_pinned=True)
    tried = [pinned.added(lon, lat, sensor, name) for name, lon, lat in scattered(6).values]
    found, _ = searches.design_the_rest(pinned.added(136, 30, sensor), Sites(listed), without_progress)
    assert found == max(tried, key=lambda layout: judge.reliability(layout.network))


def test_with_a_specification_the_rest_is_what_that_needs():
    spec = {"median_semi_major_km": 35, "area_share": 0.6}
    study = study_of(sites={"candidates": scattered(6)}, spec=spec)
    start = opening_layout(study).added(135, 40, study.search.sensor).with_entry("New 1", is_pinned=True)
    found, _ = searches.design_the_rest(start, Sites(study), without_progress)
    assert found.entries[:4] == start.entries
    assert (
        study.integrator.metrics(start.network).spec_share < 0.6 <= study.integrator.metrics(found.network).spec_share
    )


def test_a_search_shows_progress_holds_off_edits_and_can_be_stopped(listed, capfd):
    session, under_way, stopped = Session(opening_layout(listed)), threading.Event(), threading.Event()

    def stop_once_under_way(message):
        if message.get("search") and message["search"]["stage"] != "Preparing":
            under_way.set()
            with pytest.raises(InputError, match="search is running"):
                session.delete("Akita")
            session.stop()
            stopped.set()

    session.add_listener(stop_once_under_way)
    session.design_the_rest()
    assert shown(session)["search"] is None and stopped.is_set()
    assert session.layout is session.start and "stopped" in session.shown["notice"]
    session.remove_listener(stop_once_under_way)
    session.design_the_rest()
    assert len(shown(session)["layout"]["stations"]) == 5
    assert capfd.readouterr().err == ""


@pytest.fixture(scope="module")
def result(listed):
    return siteopt.propose(listed).to_dict()


def test_it_opens_on_a_results_sites_and_on_kept_ones(listed, result, tmp_path):
    (file := tmp_path / "result.json").write_text(json.dumps(result), "utf-16")
    opened = [(one.name, one.lon, one.lat) for one in opening_layout(listed, file).network]
    assert opened[3:] == [(site["name"], site["lon"], site["lat"]) for site in result["sites"]]
    kept = opening_layout(study_of(search={"keep": scattered(1)}))
    assert [entry.is_pinned for entry in kept.entries] == [False, False, False, True]


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        ({"targets": [{"bbox": [130, 30, 140, 40]}]}, "other figures"),
        ({"sensors": {"df": {"bearing_sigma_deg": 1.5}}}, "other figures"),
        ({"model": {"min_stations": 3}}, "min_stations differs"),
    ],
)
def test_a_result_of_another_study_is_refused(result, tmp_path, tables, reason):
    (file := tmp_path / "result.json").write_text(json.dumps(result))
    with pytest.raises(InputError, match=f"result.json is a result of another study.*{reason}"):
        opening_layout(study_of(**tables), file)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("name,lon,lat", "not valid JSON"),
        ('{"job": "evaluate"}', "no list of sites"),
        ("[1]", "no list of sites"),
        ('{"sites": [{"name": "A", "lon": 1, "lat": 91, "sensor": "df"}]}', "sites.0.lat is missing or wrong"),
        ('{"sites": [{"name": "A", "lon": 1, "lat": 9, "sensor": "radar"}]}', 'the sensor "radar"'),
    ],
)
def test_a_file_that_is_no_result_is_refused(listed, tmp_path, text, fault):
    (file := tmp_path / "result.json").write_text(text)
    with pytest.raises(InputError, match=f"result.json.*{fault}"):
        opening_layout(listed, file)
