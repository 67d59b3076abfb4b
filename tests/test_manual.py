"""The README, the tutorial and the guides run as written, and print what their samples show."""

import re
from urllib.parse import unquote

import pytest

from tests.manual import GUIDES, README, TUTORIAL, blocks, follow, is_printed, rewritten, samples
from tests.support import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
OUTPUT = """Read 730 days, from 2025-01-01.

 Stage  Point   Cost
 ───────────────────
 cart   125.4  8,946

Signed as contract 15992377-13b6-4ddf-85a9-dc83c928fe23.
"""


def check(page, folder):
    outputs = follow(page, folder)
    for block, output in samples(page, outputs):
        assert is_printed(block[2], output), (
            f"{page.name} shows\n{block[2]}\nbut the commands print\n{output}\n"
            f"`python -m tests.manual {page.relative_to(ROOT)}` rewrites its samples."
        )
    return "".join(outputs)


@pytest.mark.slow
def test_the_tutorial_ends_in_a_signed_contract(tmp_path):
    printed = check(TUTORIAL, tmp_path)
    (copy,) = tmp_path.glob("contracts/buyer/contract-*.json")
    assert printed.count(copy.stem.removeprefix("contract-")) >= 2  # Both sides name it.
    assert (tmp_path / "buyer.html").exists() and (tmp_path / "supplier.html").exists()


@pytest.mark.slow
@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)
def test_a_guide_runs(page, tmp_path):
    assert blocks(page, "sh")
    check(page, tmp_path)


@pytest.mark.slow
def test_the_readme_runs_in_a_fresh_clone(tmp_path):
    assert re.search(r"\d+ passed", check(README, tmp_path))


@pytest.mark.parametrize(
    ("sample", "holds"),
    [
        ("Stage Point Cost\n──\ncart 126 8,900\n", True),
        ("Read 730 days,\nfrom 2025-01-01.\n…\ncart 125.4 8,946\n", True),
        ("Signed as contract 00000000-0000-4000-8000-000000000000.\n", True),
        ("cart 135 8,946\n", False),
        ("cart 125.4\n", False),
        ("Stage Level Cost\n", False),
        ("Read 730 days, from 2025-01-02.\n", False),
        ("cart 125.4 8,946\n…\nStage Point Cost\n", False),
        ("", False),
    ],
)
def test_a_sample_may_differ_only_by_chance_and_wrapping(sample, holds):
    assert is_printed(sample, OUTPUT) == holds


def test_a_stale_sample_is_rewritten_as_the_same_excerpt():
    table = " Stage  Point   Cost\n ───────────────────\n cart   125.4  8,946\n"
    assert rewritten(" Stage  Level  Cost\n ───\n cart  99  1,000\n…\n", OUTPUT) == f"{table}…\n"
    assert rewritten("", OUTPUT) == OUTPUT


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = (page.parent / unquote(target)).resolve() if target else page
        assert linked.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert heading in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_python_examples_run(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec("".join(blocks(ROOT / "docs" / "reference" / "python.md", "python")), names)
    assert names["check"].cost == pytest.approx(names["best"].cost, rel=0.01)
