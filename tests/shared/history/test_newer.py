from datetime import date, timedelta

import numpy as np
import pytest

from shared.errors import InputError
from shared.history.choices import Choices
from shared.history.newer import join, read_newer

MONDAY = date(2024, 1, 1)
DAYS = [(7 * n * n + 3 * n) % 23 + 1 if n % 7 < 5 else 0 for n in range(60)]  # Shut at weekends.
HISTORY = DAYS[:40]


def dated(amounts, start, step=1, zeros=True):
    rows = ((MONDAY + timedelta(step * (start + n)), x) for n, x in enumerate(amounts))
    return "Date,Qty\n" + "".join(f"{day},{x}\n" for day, x in rows if x or zeros)


@pytest.fixture
def newer(tmp_path):
    def newer(text, period="day", first=MONDAY, **options):
        (tmp_path / "new.csv").write_text(text)
        return read_newer(tmp_path / "new.csv", Choices(), period, first, **options)

    return newer


@pytest.mark.parametrize("first", [MONDAY, None])
@pytest.mark.parametrize(
    ("start", "end"), [(0, 60), (25, 60), (40, 60), (40, 41), (8, 30), (0, 40)]
)
def test_a_file_may_overlap_follow_or_end_inside_the_history(newer, start, end, first):
    reading = newer(dated(DAYS[start:end], start))
    joined = join(HISTORY, first, reading)
    assert joined.amounts.tolist() == DAYS[:end]
    assert joined.slots.tolist() == list(range(start, end))
    assert joined.newer.tolist() == DAYS[40:end]
    assert joined.last_date == MONDAY + timedelta(end - 1)
    assert not reading.warnings + joined.warnings
    assert first or "no first date" in joined.notes[0]


@pytest.mark.parametrize("first", [MONDAY + timedelta(7), None])
def test_days_before_the_history_change_nothing(newer, first):
    joined = join(HISTORY[7:], first, newer(dated(DAYS, 0)))
    assert joined.amounts.tolist() == DAYS[7:] and joined.slots[0] == -7


def test_a_file_without_dates_is_placed_by_its_figures(newer):
    for start in (0, 28, 40):
        joined = join(HISTORY, MONDAY, newer("Qty\n" + "\n".join(map(str, DAYS[start:]))))
        assert joined.amounts.tolist() == DAYS and joined.last_date == date(2024, 2, 29)


def test_zeros_at_either_end_are_days(newer):
    reading = newer(dated([0] * 9 + [4, 5, 6] + [0] * 30, 40))
    assert join(HISTORY, MONDAY, reading).newer.tolist() == [0] * 9 + [4, 5, 6] + [0] * 30
    assert not reading.warnings


def test_a_later_return_changes_no_earlier_slot(newer):
    assert newer(dated([5, 6, 7, -9], 40)).amounts.tolist() == [5, 6, 7, 0]


def test_a_disagreement_is_named_and_the_history_kept(newer):
    joined = join(HISTORY, MONDAY, newer(dated([*DAYS[30:35], 99, *DAYS[36:]], 30)))
    assert joined.amounts.tolist() == DAYS
    assert "1 of the 10 days" in joined.warnings[0] and "2024-02-05" in joined.warnings[0]


def test_a_gap_is_refused_by_its_dates(newer):
    with pytest.raises(InputError, match=r"gap of 4 days .* from 2024-02-10 to 2024-02-13"):
        join(HISTORY, MONDAY, newer(dated(DAYS[44:], 44, zeros=False)))
    with pytest.raises(InputError, match="ends before the history begins"):
        join(HISTORY, MONDAY, newer(dated(DAYS, -70)))


def test_order_lines_may_skip_a_weekend(newer):
    joined = join(HISTORY, MONDAY, newer(dated(DAYS[40:], 40, zeros=False)))
    assert joined.amounts.tolist() == DAYS and "gap of 2 days" in joined.warnings[0]


def test_two_orders_a_week_apart_are_still_days(newer):
    assert newer(dated([3, 4], 0, step=7)).amounts.tolist() == [3, 0, 0, 0, 0, 0, 0, 4]


@pytest.mark.parametrize("text", [dated([14], 3, step=7), dated([2] * 10, 21)])
def test_a_weekly_history_takes_a_week_or_its_whole_days(newer, text):
    assert join([1, 2, 3], MONDAY, newer(text, "week")).amounts.tolist() == [1, 2, 3, 14]


def test_months_may_be_dated_by_either_end(newer):
    reading = newer("Date,Qty\n2024-03-01,7\n", "month", date(2024, 1, 31))
    assert join([1, 2], date(2024, 1, 31), reading).amounts.tolist() == [1, 2, 7]


LINES = """Date,Customer,Product,Qty
2024-02-10,acme,Bolt M8/20,3
2024-02-10,bell,Bolt M8/20,4
2024-02-12,acme,Nut,5
"""


def test_a_catalogue_is_read_once(newer):
    every = newer(LINES, every_product=True)
    assert every.of("bolt m8_20").amounts.tolist() == [7, 0, 0]
    assert every.of("Washer").amounts.tolist() == [0, 0, 0]
    assert "no row" in every.of("Washer").warnings[0]
    assert newer(LINES, product="nut").amounts.tolist() == [0, 0, 5]
    with pytest.raises(InputError, match="choose with --product"):
        newer(LINES, product="Washer")


def test_a_missing_column_is_no_run_of_zeros(newer):
    every = newer("Date,Bolt,Nut,Pin\n2024-02-10,1,2,3\n", every_product=True)
    assert every.of("Pin").amounts.tolist() == [3]
    with pytest.raises(InputError, match='no product "Bolts"; the nearest is "Bolt"'):
        every.of("Bolts")


def test_a_product_may_sell_nothing_in_weeks_that_are_dated_by_mondays(newer):
    rows = "".join(f"{MONDAY + timedelta(7 * n)},{n * n % 7},0\n" for n in range(9))
    assert not newer("Date,Bolt,Nut\n" + rows, "week", every_product=True).of("Nut").amounts.any()


def test_buyers_are_kept_apart_if_asked(newer):
    series = newer(LINES, every_product=True, by_buyer=True).series
    totals = {name: amounts.sum() for name, amounts in series.items()}
    assert totals == {"acme: Bolt M8/20": 3, "bell: Bolt M8/20": 4, "acme: Nut": 5}


def test_each_product_has_its_own_warnings(read):
    rows = (f"{MONDAY + timedelta(n)},{n % 5 + 1},{(n % 3 + 1) * (n < 20)}\n" for n in range(60))
    every = read("Date,Bolt,Nut\n" + "".join(rows), every_product=True)
    assert not every.warnings + every.of("Bolt").warnings
    assert "40 days of zero" in every.of("Nut").warnings[0]


@pytest.mark.parametrize(
    ("header", "fine", "out"),
    [
        ("Stockout", 0, 1),
        ("OUT OF STOCK", "no", "yes"),
        ("In stock", "TRUE", "FALSE"),
        ("Closing stock", 37, 0),
        ("On hand", 12, -3),
        ("Lost sales", "", 4),
        ("Note", "", "sold out"),
    ],
)
def test_a_column_may_show_that_stock_was_out(read, header, fine, out):
    def text(short):
        rows = (f"{MONDAY + timedelta(n)},{x},{out if n in short else fine}\n" for n, x in days)
        return f"Date,Sales,{header}\n" + "".join(rows)

    days = list(enumerate(HISTORY[:-1]))
    reading = read(text({3, 9}))
    assert np.array_equal(reading.amounts, HISTORY[:-1])
    assert "rows 5 and 11. Sales then understate demand" in " ".join(reading.warnings)
    assert "understate" not in " ".join(read(text(set())).warnings)
