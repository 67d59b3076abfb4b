"""The buyer's pages, and names that try to be more than text."""

import csv
import re
import shutil

import pytest

from buyer_agent.actions.negotiate import Catalogue
from buyer_agent.contracts.deal import Deal
from buyer_agent.negotiation.kinds import negotiate
from buyer_agent.report.pages import catalogue_page, product_page
from tests.browser import opened
from tests.buyer_agent.examples import Formula, buyer, write_buyer
from tests.support import CASES, PAPER

NAMES = [
    "<img src=x onerror=alert(1)>",
    "<script>alert(1)",
    "=SUM(A1)",
    "@cmd",
    "[bold red]bolt :smile:",
    "$x^2$ {{7*7}}",
    "\x1b[31mred",
]
SHOWN = [name.replace("\x1b", "\\x1b") for name in NAMES]


@pytest.mark.slow
def test_the_page_opens_with_the_result_and_holds_nothing_of_the_suppliers(
    buyer_agent, serve, tmp_path
):
    path = write_buyer(tmp_path / "gearbox.toml")
    options = (
        "--supplier",
        serve(PAPER / "plant.toml").url,
        "--sign",
        "--json",
        "--report",
        "report.html",
    )
    result = buyer_agent("negotiate", path, *options).json
    assert not re.search("assembly|frame|motor|hedging", (tmp_path / "report.html").read_text())
    with opened(tmp_path / "report.html") as page:
        title, sentence, *_ = filter(None, page.text.splitlines())
        assert title == "Supply terms for gearbox"
        assert f"save the two companies {result['net_savings']:.4g} per slot" in sentence
        assert result["contract"]["id"] in page.text
        assert page.evaluate("[...document.querySelectorAll('h2')].map(h => h.innerText)") == [
            "Orders before and after",
            "The path of the negotiation",
            "Price signals",
            "The split of the savings",
            "What to order",
            "Each state in figures",
        ]
        assert page.evaluate("document.querySelectorAll('svg').length") == 4
        assert page.faults() == []
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf())) <= 2


def test_a_page_says_when_nothing_was_gained_and_splits_nothing():
    stiff = buyer(adjustment_costs=1e9)
    deal = Deal(stiff, negotiate(stiff, Formula()))
    page = product_page("bolt", deal)
    assert "Nothing was found that beats" in page and "split" not in page
    assert "No product got better terms" in catalogue_page(
        Catalogue({"bolt": deal}, {"nut": "It failed."})
    )


def test_a_page_warns_when_the_search_was_cut_short():
    page = product_page("bolt", Deal(buyer(), negotiate(buyer(), Formula(), max_rounds=2)))
    assert re.search('class="warning">Stopped at the limit', page)


@pytest.fixture
def odd_catalogue(buyer_agent, serve, tmp_path):
    """Negotiate products with odd names. Each has a namesake that fails, to reach the errors."""
    (tmp_path / "plants").mkdir()
    for name in NAMES:
        shutil.copy(CASES / "single" / "plant.toml", tmp_path / "plants" / f"{name}.toml")
        write_buyer(tmp_path / "buyers" / f"{name}.toml")
        write_buyer(tmp_path / "buyers" / f"{name} failing.toml")
    options = "--supplier", serve(tmp_path / "plants").url, "--method", "quasi-newton", "--sign"
    return buyer_agent("negotiate", "buyers", *options, "--csv", "all.csv", "--report", "all.html")


def test_odd_names_stay_text_in_the_terminal_the_csv_and_the_page(odd_catalogue, tmp_path):
    assert "\x1b" not in odd_catalogue.out + odd_catalogue.err
    for name in SHOWN:
        assert name in odd_catalogue.out and f'"{name} failing" failed' in odd_catalogue.err

    with (tmp_path / "all.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert not [cell for row in rows for cell in row if cell.startswith(("=", "@", "+", "-"))]
    assert {row[0].lstrip("'") for row in rows} >= set(SHOWN)

    with opened(tmp_path / "all.html") as page:
        cells = page.evaluate("[...document.querySelectorAll('td.name')].map(c => c.innerText)")
        chart = page.evaluate("document.querySelector('svg').textContent")
        assert set(cells) >= set(SHOWN) and all(name in chart for name in SHOWN)
        assert page.evaluate("document.images.length") == 0 and page.faults() == []


def test_an_odd_name_stays_text_on_a_products_page(buyer_agent, serve, tmp_path):
    name = "<script>alert(1) \x1b[31m[b]"
    plant = shutil.copy(CASES / "single" / "plant.toml", tmp_path / f"{name}.toml")
    path = write_buyer(tmp_path / "buyers" / f"{name}.toml", product=name)
    options = "--supplier", serve(plant).url, "--method", "quasi-newton", "--sign"
    shown = buyer_agent("negotiate", path, *options, "--report", "one.html").out
    assert "<script>alert(1) \\x1b[31m[b]" in shown and "\x1b" not in shown
    with opened(tmp_path / "one.html") as page:
        assert page.evaluate("document.title") == "Supply terms for <script>alert(1) \\x1b[31m[b]"
        assert page.faults() == []
