import random
from datetime import date, timedelta

import pytest

from shared.contracts.term import TODAY_VARIABLE, in_force, notice_day, now, span, status, today
from shared.errors import InputError
from shared.protocol import Ending
from tests.contract_examples import contract


def day(number):
    return None if number is None else date(2027, 1, 1) + timedelta(number)


def running(name, starts, ends=None, ended=None):
    ending = None if ended is None else Ending(last_day=day(ended), by="buyer", given_at="")
    return contract(id=name, starts=day(starts), ends=day(ends), ending=ending)


@pytest.mark.parametrize(
    ("days", "calendar"),
    [
        ([("a", 1, 3)], ".aaa...."),
        ([("a", 0), ("b", 3, 5)], "aaabbb.."),
        ([("a", 0, 1), ("b", 4)], "aa..bbbb"),
        ([("a", 0, None, 2)], "aaa....."),
        ([("a", 0), ("b", 5), ("c", 2, 3)], "aacc...."),
        ([("a", 0, 6), ("b", 4, None, 3)], "aaaaaaa."),
    ],
    ids=["term", "renewal", "gap", "notice", "renewed sooner", "renewal called off"],
)
def test_which_contract_is_in_force_on_each_day(days, calendar):
    contracts = [running(*one) for one in days]
    found = [in_force(contracts, day(number)) for number in range(8)]
    assert "".join(one.id if one else "." for one in found) == calendar


def test_spans_never_overlap_and_agree_with_the_contract_in_force():
    draw = random.Random(1)
    for _ in range(200):
        contracts = []
        for name in "abcd":
            starts, ended = draw.randrange(8), draw.choice([None, draw.randrange(12)])
            contracts.append(running(name, starts, draw.choice([None, starts + 3]), ended))
        for on in map(day, range(13)):
            covering = [
                c for n, c in enumerate(contracts) if span(c, contracts[n + 1 :]).covers(on)
            ]
            assert covering == list(filter(None, [in_force(contracts, on)]))


def test_a_contract_is_signed_until_its_renewal_starts():
    old, new = contract(starts=None), running("b", 3)
    assert span(old, [new]) == (date(2026, 12, 1), day(2))
    assert [status(old, [new], day(number)) for number in (2, 3)] == ["signed", "superseded"]
    assert status(new, [], day(0)) == "signed"


def test_notice_takes_its_days_and_never_lengthens_a_contract():
    assert notice_day(running("a", 0), day(5)) == day(35)
    assert notice_day(contract(notice_days=0), day(5)) == day(5)
    assert notice_day(running("a", 0), day(5), day(50)) == day(50)
    assert notice_day(running("a", 0, 20), day(5), day(50)) == day(20)
    assert notice_day(running("a", 0, None, 35), day(6), day(35)) == day(35)
    with pytest.raises(InputError, match="cannot end before 2027-02-05"):
        notice_day(running("a", 0), day(5), day(34))


def test_today_can_be_set_by_a_date_or_a_file(monkeypatch, tmp_path):
    monkeypatch.setenv(TODAY_VARIABLE, "2030-02-03")
    assert now().startswith("2030-02-03T") and now().endswith("+00:00")
    monkeypatch.setenv(TODAY_VARIABLE, str(tmp_path / "today"))
    with pytest.raises(InputError, match=TODAY_VARIABLE):
        today()
    (tmp_path / "today").write_text("2027-01-02\n")
    assert today() == day(1)
