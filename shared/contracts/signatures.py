"""The supplier's signatures, and how anyone checks them.

A signature is a JWS with a detached payload (RFC 7515, appendix F), made with Ed25519. The payload
is the contract as canonical JSON (RFC 8785), so layout and the order of keys do not matter. It
leaves out what changes later: `status`, and `ending`, which has a signature of its own.

A signature names its key by thumbprint, and never carries it: the key must come from the supplier.

>>> key = new_key()
>>> signature = sign({"rebate": 5, "id": "a"}, key)
>>> holds({"id": "a", "rebate": 5.0}, signature, [public_key(key)])
True
>>> holds({"id": "a", "rebate": 6}, signature, [public_key(key)])
False
"""

import base64
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import rfc8785
from joserfc import jws
from joserfc.errors import JoseError
from joserfc.jwk import OKPKey

from shared.protocol import Contract, Ending

Document = Mapping[str, Any]
"""A JSON object: a contract as it is sent, or a public key as a JWK."""

_ALGORITHM = "Ed25519"
_UNSIGNED = {"status", "signature", "ending"}


def new_key() -> str:
    """Return a private key, as the text of a JWK."""
    return json.dumps(OKPKey.generate_key("Ed25519").as_dict(private=True))


def public_key(private: str) -> dict[str, Any]:
    """Return the JWK to publish. Its `kid` is its thumbprint (RFC 7638)."""
    key = OKPKey.import_key(json.loads(private))
    return {**key.as_dict(private=False), "kid": key.thumbprint(), "alg": _ALGORITHM, "use": "sig"}


def sign(document: Document, private: str) -> str:
    """Return the signature of any JSON object."""
    key = OKPKey.import_key(json.loads(private))
    header = {"alg": _ALGORITHM, "kid": key.thumbprint()}
    whole = jws.serialize_compact(header, rfc8785.dumps(dict(document)), key, [_ALGORITHM])
    return jws.detach_content(whole)


def holds(document: Document, signature: object, keys: Iterable[Document]) -> bool:
    """Say whether one of the public keys made this signature of this document."""
    if (key := key_of(signature, keys)) is None:
        return False
    try:
        header, payload, proof = str(signature).split(".")
        content = base64.urlsafe_b64encode(rfc8785.dumps(dict(document))).rstrip(b"=").decode()
        registry = jws.JWSRegistry(algorithms=[_ALGORITHM])
        registry.max_payload_length = len(content)  # Two histories pass the usual limit.
        whole = f"{header}.{content}.{proof}"
        jws.deserialize_compact(whole, OKPKey.import_key(dict(key)), registry=registry)
    except (JoseError, ValueError, TypeError, LookupError, RecursionError):
        return False
    return not payload


def key_id(signature: object) -> str | None:
    """Return the name of the key that a signature claims, unchecked."""
    try:
        return str(jws.extract_compact(str(signature).encode()).headers()["kid"])
    except (JoseError, ValueError, TypeError, LookupError, RecursionError):
        return None


def key_of(signature: object, keys: Iterable[Document]) -> Document | None:
    """Return the key that a signature claims, if it is one of these."""
    name = key_id(signature)
    return next((key for key in keys if name and key.get("kid") == name), None)


def sign_contract(contract: Contract, private: str) -> Contract:
    """Return the contract with its signature."""
    document = contract.model_dump(mode="json", exclude_none=True)
    return contract.model_copy(update={"signature": sign(signed_part(document), private)})


def sign_ending(contract_id: str, ending: Ending, private: str) -> Ending:
    """Return the ending with its signature, which ties it to one contract."""
    document = signed_part(ending.model_dump(mode="json")) | {"contract": contract_id}
    return ending.model_copy(update={"signature": sign(document, private)})


def signed_part(document: Document) -> dict[str, Any]:
    """Return the fields of a contract that its signature covers."""
    return {key: value for key, value in document.items() if key not in _UNSIGNED}


def flaw(contract: Document, keys: Sequence[Document]) -> str | None:
    """Say why a contract is not what the holder of the keys signed, in words that follow "it"."""
    signature, ending = contract.get("signature"), contract.get("ending")
    if not signature:
        return "has no signature"
    if key_id(signature) and not key_of(signature, keys):
        return "is signed with a key that is not known as the supplier's"
    if not holds(signed_part(contract), signature, keys):
        return "has been changed since it was signed"
    if ending is None or (
        isinstance(ending, Mapping)
        and holds(
            signed_part(ending) | {"contract": contract.get("id")}, ending.get("signature"), keys
        )
    ):
        return None
    return "has an ending that the supplier did not sign"
