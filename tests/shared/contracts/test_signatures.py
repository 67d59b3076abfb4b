import base64
import json
from datetime import date

import pytest
from jwcrypto import jwk, jws

from shared.contracts.signatures import flaw, new_key, public_key, sign_contract, sign_ending
from shared.limits import MAX_PERIODS_IN_TERMS
from shared.protocol import Contract, Ending
from tests.contract_examples import changes, contract, terms

KEY, STRANGER = new_key(), new_key()
KEYS = [public_key(new_key()), public_key(KEY)]
ENDING = Ending(last_day=date(2027, 6, 30), by="buyer", given_at="2027-05-01T09:00:00+00:00")
PLAIN = contract(
    buyer="Müller & Söhne",
    ends=date(2027, 12, 31),
    notice_days=30,
    ceiling=350.5,
    ceiling_slots=28,
    rebate_per_unit=0.5,
    lateness={"shares": [0, 1], "backlogs": [0, 7]},
)


def signed(plain=PLAIN, key=KEY, **later):
    return (
        sign_contract(plain, key)
        .model_copy(update=later)
        .model_dump(mode="json", exclude_none=True)
    )


def test_a_change_to_any_field_but_the_status_fails():
    document = signed(ending=sign_ending(PLAIN.id, ENDING, KEY))
    assert document.keys() == Contract.model_fields.keys() and flaw(document, KEYS) is None
    passing = {place for place, changed in changes(document) if not flaw(changed, KEYS)}
    assert passing == {"status", "no status", "no ending"}


def test_no_other_spelling_of_a_signature_holds():
    document = signed()
    others = [document["signature"][:-1] + letter for letter in "ABQRghwx"]
    others += [document["signature"].replace("..", ".e30."), "", "..", "e30..", "W10..", 5, ["x"]]
    for other in others:
        assert other == document["signature"] or flaw(document | {"signature": other}, KEYS)


def test_a_strangers_key_fails_even_under_the_suppliers_name():
    assert "key that is not known" in flaw(signed(key=STRANGER), KEYS)
    header = signed()["signature"].split(".")[0]
    forged = f"{header}..{signed(key=STRANGER)['signature'].split('.')[2]}"
    assert flaw(signed(signature=forged), KEYS) == "has been changed since it was signed"


@pytest.mark.parametrize(
    ("name", "key"), [("another", KEY), (PLAIN.id, STRANGER)], ids=["id", "key"]
)
def test_an_ending_holds_only_for_its_own_contract_and_supplier(name, key):
    assert "ending" in flaw(signed(ending=sign_ending(name, ENDING, key)), KEYS)


def test_the_longest_histories_can_be_signed():
    longest = terms(history=[10 + 1e-7 / n for n in range(1, MAX_PERIODS_IN_TERMS + 1)])
    assert flaw(signed(contract(terms=longest, baseline=longest)), KEYS) is None


def test_another_jose_library_verifies_it():
    """The canonical JSON is made here too: sorted keys, no spaces, and 10 for 10.0."""
    whole = lambda text: int(float(text)) if float(text).is_integer() else float(text)  # noqa: E731
    document = json.loads(json.dumps(signed()), parse_float=whole)
    header, _, proof = document.pop("signature").split(".")
    del document["status"]
    payload = json.dumps(document, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    content = base64.urlsafe_b64encode(payload.encode()).decode().rstrip("=")
    token = jws.JWS()
    token.deserialize(
        f"{header}.{content}.{proof}", jwk.JWKSet.from_json(json.dumps({"keys": KEYS}))
    )
    assert token.is_valid and token.jose_header["kid"] == jwk.JWK(**KEYS[1]).thumbprint()
    assert "d" not in KEYS[1]
