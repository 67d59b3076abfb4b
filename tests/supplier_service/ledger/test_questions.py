from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from shared.terms import Terms
from supplier_service.ledger import buyers
from supplier_service.ledger.buyers import count_questions
from supplier_service.ledger.database import Ledger
from tests.service_support import with_levels


def ask(ledger, *levels, buyer="acme", product="bike", budget=3):
    asked = [Terms(**with_levels(level, 1, 1)) for level in levels]
    return count_questions(ledger, buyer, product, asked, budget)


def test_each_buyer_product_and_day_has_a_budget_that_outlives_a_restart(database, monkeypatch):
    monkeypatch.setattr(buyers, "now", lambda: "2030-01-01T23:59:59+00:00")
    with closing(Ledger(database)) as ledger:
        ledger.migrate()
        assert [ask(ledger, 1, 2), ask(ledger, 3, 4), ask(ledger, 5, 5)] == [True, False, True]
    with closing(Ledger(database)) as ledger:
        assert [ask(ledger, 3), ask(ledger, 1, 5), ask(ledger, 2, budget=1)] == [False, True, True]
        assert ask(ledger, 3, buyer="bolt") and ask(ledger, 3, product="cart")
        monkeypatch.setattr(buyers, "now", lambda: "2030-01-02T00:00:00+00:00")
        assert [ask(ledger, level) for level in (1, 6, 7, 8, 9, 2)] == [True] * 4 + [False, True]


def test_servers_that_count_at_once_grant_the_budget_exactly(database):
    with closing(Ledger(database)) as one, closing(Ledger(database)) as other:
        one.migrate()
        with ThreadPoolExecutor(8) as pool:
            granted = list(
                pool.map(lambda n: ask((one, other)[n % 2], n // 2, budget=9), range(40))
            )
    assert granted[::2] == granted[1::2]  # Each was asked of both.
    assert sum(granted) == 2 * 9
