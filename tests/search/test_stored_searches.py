"""Searches that an earlier release stored, with the results that it gave."""

import json
import shutil
from pathlib import Path

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage
from samples import ROOT, keys_of

STORED = ROOT / "tests/data/format-1-3bb539d"


def finished(journal):
    study = optuna.load_study(study_name="siteopt", storage=JournalStorage(JournalFileBackend(str(journal))))
    return study.get_trials(states=[optuna.trial.TrialState.COMPLETE])


@pytest.mark.parametrize("name", ["hearing", "rugged"])
def test_a_stored_search_resumes_and_gives_every_stored_key(cli, tmp_path, name):
    journal = shutil.copy(STORED / f"{name}.log", tmp_path)
    trials, result = finished(journal), json.loads((STORED / f"{name}.json").read_text())
    resumed = cli("propose", STORED / f"{name}.toml", "--trials", len(trials) + 2, "--storage", journal, "--json")
    assert finished(journal)[:-2] == trials
    assert resumed.document["trials"] == len(trials) + 2
    # A trial's value is a score on the search's coarse cells, and so is good to about half a percent.
    assert resumed.document["objective_value"] >= 0.995 * max(trial.value for trial in trials)
    assert keys_of(resumed.document) >= keys_of(result)


def test_a_search_stored_when_districts_had_weight_resumes_and_is_proven_afresh(cli, tmp_path):
    journal = Path(shutil.copy(STORED / "towns.log", tmp_path))
    trials, command = finished(journal), ["propose", STORED / "towns.toml", "--trials", 3, "--json"]
    for _ in range(2):
        resumed = cli(*command, "--storage", journal).document
        assert finished(journal)[:-1] == trials
        assert journal.read_text().count('"proof":{') == 2
    assert resumed["sites"] == cli(*command).document["sites"]
    assert keys_of(resumed) >= keys_of(json.loads((STORED / "towns.json").read_text()))


def test_a_stored_design_with_prices_and_a_named_place_resumes_at_no_greater_cost(cli, tmp_path):
    stored = ROOT / "tests/data/format-1-30486c4"
    journal = shutil.copy(stored / "design.log", tmp_path)
    trials, result = finished(journal), json.loads((stored / "design.json").read_text())
    resumed = cli("design", stored / "design.toml", "--trials", result["trials"] + 1, "--storage", journal, "--json")
    assert finished(journal)[: len(trials)] == trials
    assert resumed.document["trials"] == result["trials"] + 1
    assert resumed.document["met"] and resumed.document["cost"] <= result["cost"]
    assert keys_of(resumed.document) >= keys_of(result)
