import shutil

from shared.terms import Terms
from supplier_service.ledger.buyers import replace_key, revoke_key, update_baselines
from supplier_service.ledger.contracts import list_contracts
from tests.service_in_thread import service_in_thread
from tests.service_support import BASELINE, PLANT, ROUGHER, connect, offer, refusal, register

UNAUTHORIZED, WRONG_BASELINE = (401, "unauthorized"), (422, "wrong_baseline")


def test_the_first_buyer_closes_the_service_for_good(service):
    def assert_closed_to(key):
        with connect(service.url, key) as client:
            assert client.get("/health").status_code == 200
            assert refusal(client.get(f"/contracts/{signed['id']}")) == UNAUTHORIZED
            assert refusal(offer(client, "early")) == UNAUTHORIZED
            for route in ("/gradient", "/savings"):
                assert refusal(client.post(route, content="not even JSON")) == UNAUTHORIZED

    with connect(service.url) as client:
        signed = offer(client, "early").json()
    key = register(service, "acme")
    assert_closed_to(None)
    assert_closed_to(key[:-1])
    with connect(service.url, key) as client:
        assert offer(client).status_code == 201
    revoke_key(service.ledger, "acme")
    assert_closed_to(key)
    assert_closed_to(None)


def test_a_new_key_takes_over_the_buyers_contracts(service):
    with connect(service.url, register(service, "acme")) as old:
        signed = offer(old).json()
        with connect(service.url, replace_key(service.ledger, "acme")) as new:
            assert new.get(f"/contracts/{signed['id']}").json() == signed
        assert refusal(old.get(f"/contracts/{signed['id']}")) == UNAUTHORIZED


def test_buyers_share_neither_contracts_nor_idempotency_keys(service):
    with (
        connect(service.url, register(service, "acme")) as acme,
        connect(service.url, register(service, "bolt")) as bolt,
    ):
        ours, theirs = offer(acme, "same").json(), offer(bolt, "same", rebate=2.0).json()
        assert (ours["rebate"], theirs["rebate"]) == (1, 2)
        assert bolt.get(f"/contracts/{ours['id']}").json() == bolt.get("/contracts/none").json()
        assert acme.get(f"/contracts/{ours['id']}").json()["status"] == "signed"


def test_only_the_registered_baseline_earns_a_rebate(service):
    with connect(service.url, register(service, "acme")) as client:
        for invented in (ROUGHER, BASELINE | {"stockout_probability": 1e-9}):
            assert refusal(offer(client, "key", baseline=invented)) == WRONG_BASELINE
        assert offer(client, product="plant").status_code == 201
        update_baselines(service.ledger, "acme", [Terms(**ROUGHER, product="plant")])
        assert refusal(offer(client)) == WRONG_BASELINE
        assert offer(client, "key", baseline=ROUGHER).status_code == 201


def test_each_product_of_a_catalogue_has_its_own_baseline_and_contract(database, tmp_path):
    for product in ("bike", "cart", "sled"):
        shutil.copy(PLANT, tmp_path / f"{product}.toml")
    with service_in_thread(database, tmp_path) as service:
        named = [BASELINE | {"product": "bike"}, ROUGHER | {"product": "cart"}]
        with connect(service.url, register(service, "acme", BASELINE, *named)) as client:
            assert offer(client, product="bike").status_code == 201
            assert offer(client, product="cart", baseline=ROUGHER).status_code == 201
            assert refusal(offer(client, product="cart")) == WRONG_BASELINE
            assert refusal(offer(client, product="sled")) == WRONG_BASELINE
            for product in (None, "boat"):
                assert refusal(offer(client, product=product)) == (422, "unknown_product")
        found = [(entry.product, entry.contract.status) for entry in list_contracts(service.ledger)]
        assert found == [("bike", "signed"), ("cart", "signed")]
