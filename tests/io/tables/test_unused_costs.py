import pytest

from siteopt import build_study

pytestmark = pytest.mark.filterwarnings("ignore::siteopt.errors.SiteoptWarning")


def study_of(write, heading, cells=("21000", "5400.50"), key="candidates", **columns):
    path = write(f"Site;lat;lon;{heading}\nA;54.5;-1.6;{cells[0]}\nB;53.1;-2.2;{cells[1]}\n")
    return build_study(sites={key: {"file": path, "columns": columns}})


@pytest.mark.parametrize("key", ["candidates", "extra_candidates"])
@pytest.mark.parametrize(
    "heading",
    [
        *("Yearly Rent", "lease_per_year", "Annual fee", "CAPEX", "sitePrice", "install cost", "EUR/yr", "£ p.a."),
        *("Jahresmiete", "Kosten", "Loyer annuel", "Coût", "Alquiler", "Preço", "年間賃料", "Аренда", "coast"),
    ],
)
def test_a_column_of_money_is_named_and_can_be_used(write, heading, key):
    (told,) = study_of(write, heading, key=key).warnings
    assert f'"{heading}" is not used' in told and f'cost = "{heading}"' in told
    study = study_of(write, heading, key=key, cost=heading)
    assert (getattr(study.rules, key).cost.tolist(), study.warnings) == ([21000, 5400.5], ())
    assert study_of(write, heading, key=key, cost="").warnings == ()


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("Offer", ("£21,000", "£5,400")), ("Rent", ("21k", "on request")), ("Rent", ("5000 KES", "R 6000"))],
)
def test_money_is_also_told_by_its_cells(write, heading, cells):
    assert len(study_of(write, heading, cells).warnings) == 1


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Rent", ("", "")),
        ("Lease From", ("03 Feb 2001", "2012-10-17")),
        ("Lease years", (5, 10)),
        ("current", (1, 0)),
        ("alt", (12, 340)),
    ],
)
def test_other_columns_pass(write, heading, cells):
    assert study_of(write, heading, cells).warnings == ()


def test_check_lists_the_numbers_that_were_not_used(write):
    assert study_of(write, "Kodi").inputs[0].contents.endswith("no column of costs (not used: Kodi)")
