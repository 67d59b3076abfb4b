import pytest
from pytest import approx

from buyer_agent.contracts.deal import settle
from buyer_agent.negotiation.kinds import negotiate
from tests.buyer_agent.examples import Formula, Haggler, buyer

OUTCOME = negotiate(buyer(), Formula()).model_copy(
    update={"supplier_savings": 100.0, "adjustment_cost": 20.0, "net_savings": 80.0}
)


@pytest.mark.parametrize(
    ("changes", "rebate"), [({}, 60), ({"savings_share": 0}, 20), ({"savings_share": 0.75}, 80)]
)
def test_the_buyer_asks_for_its_cost_and_its_share_of_the_rest(changes, rebate):
    answer = settle(buyer(**changes), OUTCOME, Haggler(90), nonce="n")
    assert (answer.status, answer.rebate) == ("signed", approx(rebate))


@pytest.mark.parametrize(
    ("limit", "status", "offers"),
    [(20.01, "signed", [60, 20.01]), (20, "countered", [60]), (0, "countered", [60])],
)
def test_a_counteroffer_is_taken_only_if_it_exceeds_the_buyers_cost(limit, status, offers):
    supplier = Haggler(limit)
    assert settle(buyer(), OUTCOME, supplier, nonce="n").status == status
    assert list(supplier.offers.values()) == offers


def test_settling_again_repeats_the_same_keys():
    supplier = Haggler(30)
    for _ in range(2):
        settle(buyer(), OUTCOME, supplier, nonce="n")
    assert len(supplier.offers) == 2


@pytest.mark.parametrize(("step", "offers"), [(1, [60, 49, 48, 47]), (10, [60, 40])])
def test_a_supplier_that_goes_back_on_its_counteroffer_is_not_chased_far(step, offers):
    class Slippery(Haggler):
        def offer(self, offer, **key):
            self.limit -= step
            return super().offer(offer, **key)

    supplier = Slippery(50)
    assert settle(buyer(), OUTCOME, supplier, nonce="n").status == "countered"
    assert list(supplier.offers.values()) == offers
