import pickle

import pytest
from pydantic import ValidationError

from shared.demand.markov import MarkovProcess
from shared.errors import InputError, TooLooseError
from shared.files.validation import fault


def test_a_whole_sentence_is_printed_as_it_is():
    assert str(InputError("Give one of them")) == "Give one of them"
    assert str(InputError("It is empty.").within("a.csv")) == "a.csv: It is empty."


def test_an_error_keeps_its_kind_and_fields_between_processes():
    error = TooLooseError("is too loose", place="terms", remedy="tighten it")
    sent = pickle.loads(pickle.dumps(error.within("a.json").advising("ask for 0.1")))
    assert type(sent) is TooLooseError
    assert str(sent) == "a.json, terms: is too loose; ask for 0.1."
    assert str(error) == "terms: is too loose; tighten it."


def test_a_fault_names_its_key_apart_from_its_cause():
    with pytest.raises(ValidationError) as caught:
        MarkovProcess.model_validate({"levels": [1.0], "transitions": [[1.0]], "level": 2})
    assert fault(caught.value.errors())[:2] == (("level",), "extra_forbidden")
