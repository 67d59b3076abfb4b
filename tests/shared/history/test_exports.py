"""Made-up files in the forms of real exports, with their options and outcomes in expected.json."""

import json
from pathlib import Path

import pytest

from shared.errors import InputError
from shared.history.choices import Choices
from shared.history.reader import read_history

FOLDER = Path(__file__).with_name("exports")
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
SERIES = json.loads((FOLDER / "series.json").read_text(encoding="utf-8"))


def read(path, args):
    options = {name[2:]: value for name, value in zip(args[::2], args[1::2], strict=True)}
    return read_history(path, Choices(**options))


@pytest.mark.parametrize("name", [name for name in EXPECTED if "series" in EXPECTED[name]])
def test_an_export_gives_its_whole_series_from_its_first_date(name):
    expected = EXPECTED[name]
    reading = read(FOLDER / name, expected["args"])
    assert reading.amounts.tolist() == SERIES[expected["series"]]
    assert (reading.dates and str(reading.dates[0])) == expected["first"]
    assert reading.period == expected["period"]


@pytest.mark.parametrize("name", [name for name in EXPECTED if "says" in EXPECTED[name]])
def test_a_doubt_is_said(name):
    try:
        said = " ".join(read(FOLDER / name, EXPECTED[name]["args"]).warnings)
    except InputError as error:
        said = str(error).replace(name, "")
    assert EXPECTED[name]["says"] in said
