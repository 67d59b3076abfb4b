import csv
import io
import re

import pytest

from shared.report import table
from shared.report.numbers import amount, at_least, percent, probability
from shared.report.page import chart, render_page, shortened
from shared.report.table import TextTable, csv_text, show_table
from tests.browser import opened

NAMES = ["<script>alert(1)</script>", r"$\frac{$", "$x^2$", "電機 मोटर", "a\x1b[31mb"]


@pytest.mark.parametrize(
    ("write", "value", "text"),
    [
        (amount, 296.153, "296.2"),
        (amount, 1234567.8, "1,234,568"),
        (amount, 1000.0, "1,000"),
        (amount, 9.99999, "10"),
        (amount, -0.012345678, "-0.01235"),
        (amount, -0.0, "0"),
        (amount, 2.5e-9, "2.5e-9"),
        (amount, float("inf"), "∞"),
        (at_least, 51.000001, "51.001"),
        (at_least, 0.3, "0.3"),
        (at_least, 1200.0, "1,200"),
        (at_least, 1234567.01, "1,234,568"),
        (at_least, 0.0, "0"),
        (probability, 1e-5, "1e-5"),
        (probability, 9.876e-13, "9.88e-13"),
        (probability, 0.0125, "0.0125"),
        (probability, 0.0, "0"),
        (percent, 0.6981, "69.8%"),
        (percent, -1e-9, "0.0%"),
    ],
)
def test_numbers_are_written_for_readers(write, value, text):
    assert write(value) == text


@pytest.mark.parametrize("delimiter", [",", ";"])
@pytest.mark.parametrize("name", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1", "a;=1", "＝1"])
def test_no_cell_starts_a_formula(name, delimiter):
    rows = csv.reader(io.StringIO(csv_text(["stage"], [[name]])), delimiter=delimiter)
    assert not [cell for row in rows for cell in row if cell.strip()[0] in "=+-@＝"]


def test_csv_keeps_ordinary_names_and_every_digit():
    text = csv_text(["a", "b", "c"], [['Öl, "fein"', -0.1 - 0.2, None]])
    assert text == '\ufeffa,b,c\r\n"Öl, ""fein""",-0.30000000000000004,\r\n'


def draw_names(axes):
    axes.barh([shortened(name) for name in NAMES], [1, 10, 100, 1e4, 1e-6], log=True)
    axes.set_title("bell\x07")


def test_a_chart_is_the_same_each_time_and_names_no_address():
    first = chart("Names", draw_names)
    assert first == chart("Names", draw_names)
    assert "http" not in first


def test_a_long_name_keeps_both_ends():
    assert re.fullmatch(r"start-x+…x+-end", shortened("start-" + "x" * 200 + "-end"))


def test_a_browser_shows_users_text_as_text(tmp_path, monkeypatch):
    templates = tmp_path / "some_report" / "templates"
    templates.mkdir(parents=True)
    (templates.parent / "__init__.py").touch()
    (templates / "page.html").write_text(
        '{% extends "base.html" %}{% block title %}{{ names[0] }}{% endblock %}'
        "{% block content %}{% for name in names %}<p>{{ name }}{% endfor %}"
        "<figure>{{ one }}{{ two }}</figure>{% endblock %}"
    )
    monkeypatch.syspath_prepend(tmp_path)
    charts = {"one": chart('"><b>', draw_names), "two": chart("Two", draw_names)}
    html = render_page("some_report", "page.html", names=NAMES, **charts)
    (tmp_path / "page.html").write_text(html, encoding="utf-8")
    with opened(tmp_path / "page.html") as page:
        shown = {*NAMES[:-1], r"a\x1b[31mb"}
        assert shown <= set(page.text.splitlines())
        labels = page.evaluate("[...document.querySelectorAll('text')].map(t => t.textContent)")
        assert shown | {r"bell\x07", "1e-6", "100"} <= set(labels)
        ids = page.evaluate("[...document.querySelectorAll('[id]')].map(e => e.id)")
        assert len(ids) == len(set(ids))
        assert page.faults() == []


def test_the_browser_notices_a_page_that_is_not_self_contained(tmp_path):
    html = '<img src="logo.png"><script></script><div style="width: 3000px">wide</div>'
    (tmp_path / "page.html").write_text(html)
    with opened(tmp_path / "page.html") as page:
        loads = f"loads {tmp_path.as_uri()}/logo.png"
        assert {loads, "holds a script", "is wider than the window"} <= set(page.faults())


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip), ("true", pytest.fail)])
def test_a_missing_browser_skips_except_in_ci(monkeypatch, tmp_path, ci, outcome):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("CI", ci)
    with pytest.raises(BaseException, match="Chromium is not installed") as caught, opened("x"):
        pass
    assert caught.type is outcome.Exception


def test_a_long_table_is_laid_out_as_rich_lays_out_a_short_one(capsys, monkeypatch):
    rows = [(name, f"{n**5:,}", "x" * n) for n, name in enumerate(["電機", "a\x1b[31mb", "c"] * 11)]
    content = TextTable(("Product", "Cost\na day", "Note"), rows, words=(0, 2))
    show_table(content)
    quick = capsys.readouterr().out
    monkeypatch.setattr(table, "_LONG", len(rows))
    show_table(content)
    assert quick == capsys.readouterr().out
