"""A site's file, its book, and the lining up of histories."""

import pickle
import subprocess
import sys
from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx

from shared.demand.markov import MarkovProcess
from shared.errors import InputError, UnmeetableTermsError
from shared.limits import MAX_LINES
from shared.terms import ChainTerms, HistoryTerms
from supplier_service import planning
from supplier_service.plant.book import Book, Line, line_up
from supplier_service.plant.file import load_plant, read_catalogue
from supplier_service.plant.site import Machine, Site
from tests.plants import independent, line

MONDAY = date(2024, 1, 1)
WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri"]
SITE = 'period = "day"\n[[machines]]\nname = "oven"\ncapacity = 16\n'
PLANT = '[[stages]]\nname = "bake"\nholding_cost = 1\nmachine = "oven"\n'


@pytest.fixture
def folder(tmp_path):
    def write(**files):
        for name, text in ({"works": SITE, "loaf": PLANT} | files).items():
            if text is not None:
                (tmp_path / f"{name}.toml").write_text(text)
        return tmp_path

    return write


def oven(capacity=16, **keys):
    machine = Machine(name="oven", capacity=MarkovProcess.constant(capacity), **keys)
    return Site(machines=[machine], period="day")


def baked(name, history, first_date=None, **stage):
    terms = HistoryTerms(history=tuple(history), first_date=first_date, stockout_probability=0.1)
    return Line(None, name, line({"machine": "oven"} | stage), terms)


def test_the_site_file_is_no_product_and_one_plant_finds_it(folder):
    calendar = 'working_days = ["monday", "Tue"]\nclosed = [2027-12-24, "2027-12-31"]\n'
    failing = SITE.replace("16", "{ rate = 16, mtbf = 30, mttr = 10 }") + calendar
    path = folder(works=failing, loaf=PLANT + "time_per_unit = 0.5\n")
    for loaded in (read_catalogue(path), read_catalogue(path / "loaf.toml")):
        assert list(loaded.plants) == ["loaf"]
        (machine,) = loaded.site.machines
        assert machine.capacity.mean == approx(12)
        assert machine.working_days == ("Mon", "Tue")
        assert machine.closed == (date(2027, 12, 24), date(2027, 12, 31))


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"loaf": PLANT.replace("oven", "ovn")}, ['loaf.toml, stage "bake"', '"ovn"', '"oven"']),
        ({"works": None}, ['loaf.toml, stage "bake"', "site file"]),
        ({"loaf": PLANT + "capacity = 3"}, ["loaf.toml", "both a machine and a capacity"]),
        ({"loaf": PLANT.replace('machine = "oven"', "time_per_unit = 2")}, ["no machine"]),
        ({"loaf": PLANT + "time_per_unit = 0"}, ["loaf.toml", "time_per_unit"]),
        ({"loaf": 'period = "week"\n' + PLANT}, ["loaf.toml", "period", "works.toml"]),
        ({"loaf": "margin = -0.1\n" + PLANT}, ["loaf.toml", "margin"]),
        ({"loaf": SITE + PLANT}, ["loaf.toml", "both stages and machines"]),
        ({"loaf": None}, ["no plant"]),
        ({"other": SITE}, ["other.toml and works.toml"]),
        ({"works": SITE + "working_days = []"}, ['works.toml, machine "oven"', "working_days"]),
        ({"works": SITE + 'working_days = ["Lun"]'}, ["works.toml", "working_days", "Lun"]),
        ({"works": SITE + "closed = [20271224]"}, ["works.toml", "closed", "2027-12-24"]),
        ({"works": SITE + "shifts = 2"}, ["works.toml", "shifts"]),
        ({"works": SITE + SITE.split("\n", 1)[1]}, ["works.toml", "two machines"]),
        ({"works": SITE.replace("[[machines]]", "[machines]")}, ["double brackets"]),
        ({"works": SITE + "= 3"}, ["works.toml", "line 5"]),
    ],
)
def test_a_bad_folder_is_refused_with_its_file_and_key(folder, files, words):
    with pytest.raises(InputError) as refusal:
        read_catalogue(folder(**files))
    assert all(word in str(refusal.value) for word in words), refusal.value


def test_a_bad_plant_stops_no_other_that_is_asked_for(folder):
    loaded = read_catalogue(folder(bun="[[stages]]", cake="= 3"), products=["loaf", "bun"])
    assert (list(loaded.plants), list(loaded.errors)) == (["loaf"], ["bun"])
    assert list(loaded.files) == ["bun", "cake", "loaf"]


def test_a_plant_on_a_machine_is_not_planned_as_if_it_had_none(folder):
    terms = ChainTerms(demand=MarkovProcess.constant(1), stockout_probability=0.1)
    with pytest.raises(InputError, match="site file"):
        planning.plan(load_plant(folder() / "loaf.toml"), terms)


def test_a_load_counts_times_quantities_and_days_off():
    parts = {"machine": "oven", "quantity": 3, "time_per_unit": 0.5}
    loaf = baked("loaf", [2] * 20, MONDAY)
    cake = Line("cafe", "cake", line({"machine": "oven"}, parts), loaf.terms)
    book = Book((loaf, cake), oven(14, working_days=WEEKDAYS))
    assert book.loads == approx([(2 + 2 * 2.5) / 10])
    book.check_loads()
    with pytest.raises(
        UnmeetableTermsError, match=r'"oven".*cafe: cake \(5\) and loaf \(2\).*140%'
    ):
        Book((loaf, cake), oven(7, working_days=WEEKDAYS)).check_loads()


def test_a_book_refuses_mixed_periods_undated_calendars_and_too_many_lines():
    loaf = baked("loaf", [2] * 20)
    weekly = HistoryTerms(history=(1.0,) * 20, period="week", fill_rate=0.9)
    with pytest.raises(InputError, match=r'"week" in the terms of "loaf", but "day" in the site'):
        Book((loaf,), oven()).with_terms(0, weekly)
    with pytest.raises(InputError, match=r"working_days.*no dates.*first_date.*loaf"):
        Book((loaf,), oven(working_days=WEEKDAYS))
    with pytest.raises(InputError, match=f"{MAX_LINES:,}"):
        Book((loaf,) * (MAX_LINES + 1), oven())


def test_a_book_sent_to_another_process_hashes_as_its_equal_there():
    book = Book((baked("loaf", [2] * 20),), oven())
    hash(book)
    code = (
        "import pickle, sys; book = pickle.load(sys.stdin.buffer); "
        "assert type(book)(book.lines, book.site) in {book}"
    )
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(book), check=True)


def dated(name, first, days):
    """A history whose amounts are their own dates, counted from `MONDAY`."""
    return baked(name, range(first, first + days), MONDAY + timedelta(first))


def test_histories_meet_by_date_and_are_filled_from_the_same_weekday_and_season():
    lines = dated("long", 3, 1200), dated("late", 300, 800), dated("brief", 500, 100)
    lined = line_up(Book(lines, oven(working_days=WEEKDAYS, closed=[date(2024, 1, 5)])))
    days = np.arange(3, 1203)
    assert lined.first_date == date(2024, 1, 4)
    assert (lined.starts.tolist(), lined.ends.tolist()) == ([0, 297, 497], [1200, 1097, 597])
    for row, start, end in zip(lined.demand, lined.starts, lined.ends, strict=True):
        assert (row[start:end] == days[start:end]).all()
    assert set(lined.demand[1] - days) == {364, 0, -364}
    assert not ((lined.demand[2] - days) % 7).any()
    assert lined.working[0, :6].tolist() == [1, 0, 0, 0, 1, 1]
    assert "late and brief" in lined.warnings[0]


def test_a_history_without_dates_ends_with_the_others_and_an_old_one_is_moved_forward():
    lines = dated("new", 4000, 100), baked("bare", range(95)), dated("old", 0, 100)
    lined = line_up(Book(lines, oven()))
    assert lined.ends[0] == lined.ends[1] == lined.demand.shape[1] < 500
    assert (lined.first_date + timedelta(int(lined.starts[2])) - MONDAY).days % 364 == 0
    assert "bare has no dates" in lined.warnings[0]
    assert "old ends years before" in lined.warnings[1]


@pytest.mark.parametrize(
    ("period", "later", "slots"),
    [
        ("week", date(2024, 1, 21), 3),
        ("month", date(2025, 3, 1), 14),
        ("workday", date(2024, 1, 9), 6),
    ],
)
def test_other_periods_line_up_too(period, later, slots):
    lines = baked("a", [1] * 30, MONDAY), baked("b", [1] * 30, later)
    lined = line_up(Book(lines, oven().model_copy(update={"period": period})))
    assert (lined.first_date, lined.starts.tolist()) == (MONDAY, [0, slots])


def test_a_coming_shutdown_is_planned_for_in_each_year_of_the_history():
    shutdown = [date(2027, 8, 2) + timedelta(day) for day in range(5)]
    lined = line_up(Book((dated("loaf", 0, 730),), oven(closed=shutdown)))
    closed = [MONDAY + timedelta(int(day)) for day in np.flatnonzero(lined.working[0] == 0)]
    assert len(closed) == 10
    assert closed[::5] == [date(2024, 7, 29), date(2025, 8, 4)]
    assert "closed dates" in lined.warnings[0]


def test_a_chain_is_drawn_by_its_law_whatever_the_other_lines_are():
    sticky = MarkovProcess(levels=[1, 4], transitions=[[0.8, 0.2], [0.4, 0.6]])
    plant = line({"machine": "oven"})
    first, twin, other = (
        Line(buyer, "loaf", plant, ChainTerms(demand=demand, fill_rate=0.9))
        for buyer, demand in [("A", sticky), ("B", sticky), ("C", independent([0, 1], [0.5, 0.5]))]
    )
    drawn = line_up(Book((first, twin), oven())).demand
    assert (line_up(Book((other, first), oven())).demand[1] == drawn[0]).all()
    assert drawn.mean(axis=1) == approx(2)
    assert np.corrcoef(drawn[0, 1:], drawn[0, :-1])[0, 1] == approx(0.4, abs=0.04)
    assert np.corrcoef(drawn)[0, 1] == approx(0, abs=0.05)
