import os
from dataclasses import replace

import pytest

from shared.demand.markov import MarkovProcess
from shared.terms import HistoryTerms
from supplier_service.actions import policies
from supplier_service.actions.policies import Store
from supplier_service.plant.case import Case, CaseLine
from supplier_service.plant.site import Machine, Site
from tests.plants import line
from tests.two_companies import generated

TERMS = HistoryTerms(history=tuple(generated("steady", 200, 0).tolist()), stockout_probability=0.05)


def case_of(terms=TERMS, capacity=20, **stage):
    site = Site(machines=[Machine(name="press", capacity=MarkovProcess.constant(capacity))])
    return Case(
        (CaseLine(None, "lid", line({"machine": "press", "lead_time": 1} | stage), terms),), site
    )


@pytest.fixture
def solves(monkeypatch):
    calls, solve = [], policies.solve
    monkeypatch.setattr(policies, "solve", lambda *given: calls.append(1) or solve(*given))
    return calls


def test_a_plan_is_made_once_and_kept_to_the_last_digit_for_its_owner_alone(tmp_path, solves):
    first, again = (Store(tmp_path / "plans").policies(case_of()) for _ in range(2))
    assert first == again and len(solves) == 1
    assert {path.stat().st_mode & 0o777 for path in tmp_path.rglob("*")} == {0o700, 0o600}


def test_whatever_a_plan_depends_on_makes_it_anew(tmp_path, solves, monkeypatch):
    cases = [
        case_of(),
        case_of(capacity=21),
        case_of(lead_time=2),
        case_of(time_per_unit=1.1),
        case_of(replace(TERMS, smoothing=0.5)),
        case_of(replace(TERMS, index=1)),
        case_of(replace(TERMS, history=(*TERMS.history[:-1], 11.5))),
    ]
    store = Store(tmp_path / "plans")
    for case in cases * 2:
        store.policies(case)
    assert len(solves) == len(cases)
    monkeypatch.setattr(policies, "_code", lambda: b"another release")
    store.policies(cases[0])
    assert len(solves) == len(cases) + 1


def test_a_damaged_file_or_a_folder_that_others_can_write_is_not_believed(tmp_path, solves):
    folder = tmp_path / "plans"
    true = Store(folder).policies(case_of())
    (kept,) = folder.iterdir()
    kept.write_text(kept.read_text()[:-5])
    assert Store(folder).policies(case_of()) == true
    kept.write_text('{"lines": [{"multiples": [1]}]}')
    folder.chmod(0o777)
    assert Store(folder).policies(case_of()) == true
    assert Store(kept / "plans").policies(case_of()) == true and len(solves) == 4


def test_plans_that_nobody_uses_are_deleted(tmp_path):
    folder = tmp_path / "plans"
    Store(folder).policies(case_of())
    (old,) = folder.iterdir()
    os.utime(old, (0, 0))
    Store(folder).policies(case_of(capacity=21))
    assert not old.exists() and len([*folder.iterdir()]) == 1
