"""Follow a page of the manual, and compare its samples of output with what the commands print.

A `text` block is a sample: a run of lines that the nearest `sh` block above it prints. A line of
`…` skips any number of lines. Words must match, though lines may be wrapped anew; numbers must
match within sampling error. To rewrite the samples of some pages, or of all, from real output:

    python -m tests.manual [PAGE.md ...]

An empty `text` block then gets the whole output.
"""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import textwrap
from difflib import SequenceMatcher
from itertools import combinations
from pathlib import Path

from tests.support import BIN, ROOT, free_port

README, TUTORIAL = ROOT / "README.md", ROOT / "docs" / "tutorial.md"
GUIDES = sorted((ROOT / "docs" / "guides").iterdir())
TODAY = "2027-01-04"
SAMPLING_ERROR = 0.03
PORTS = ("8000", "8001", "8443", "8786", "9100")

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.M | re.S)
GAP = re.compile(r"^ *…\n", re.M)
NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?(?:e-?\d+)?"
RANDOM = r"\b[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}|[\w-]{43,}|(?<=127\.0\.0\.1:)\d+"
"""The ids of contracts, keys and ports."""
NEXT_BLOCK = "--- the next block ---"


def blocks(page, language):
    return [text for kind, text in BLOCK.findall(page.read_text()) if kind == language]


def follow(page, folder):
    """Run the page's commands in one shell, on free ports. Return what each `sh` block prints."""
    variables = {
        "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
        "no_proxy": "127.0.0.1",
        "DASK_TEMPORARY_DIRECTORY": str(folder),
        "PYTHONUNBUFFERED": "1",  # So that results and warnings come in a terminal's order.
        "SUPPLY_CONTRACTS_TODAY": TODAY,
        "XDG_CONFIG_HOME": str(folder / ".config"),
    }
    if page == README:
        subprocess.run(["git", "clone", "--quiet", ROOT, folder], check=True)
        # `make test` sets itself up as usual, and then runs one file, not the manual again.
        variables["PYTEST_ADDOPTS"] = "tests/shared/test_terminal.py"
    else:
        shutil.copytree(ROOT / "examples", folder / "examples")
    script = f"echo '{NEXT_BLOCK}'\n".join(blocks(page, "sh")).replace("\\\n", "")
    script = re.sub(r"(supplier-service serve \S+)(?!.*--port)(?= )", r"\1 --port 8000", script)
    ports = {port: str(free_port()) for port in PORTS}
    script = re.sub(rf"(?<![\d.])({'|'.join(ports)})(?!\d)", lambda m: ports[m[1]], script)
    script = f"""trap 'echo "This failed: $BASH_COMMAND"' ERR\n{script}"""
    log = folder / "commands.log"
    with log.open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-euo", "pipefail", "-c", script],
            cwd=folder,
            env=os.environ | variables,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        assert shell.wait(timeout=1200) == 0, log.read_text()
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)  # The servers that the page left running.
    printed = log.read_text()
    for usual, port in ports.items():
        printed = printed.replace(f":{port}", f":{usual}")
    assert "Traceback" not in printed, printed
    return printed.split(f"{NEXT_BLOCK}\n")


def samples(page, outputs):
    """Yield each `text` block as a match, with the output of the `sh` block above it."""
    later, output = iter(outputs), ""
    for block in BLOCK.finditer(page.read_text()):
        if block[1] == "sh":
            output = next(later)
        elif block[1] == "text":
            yield block, output


def tokens(text):
    text = re.sub(RANDOM, "ID", re.sub("─+", "─", text))
    return re.findall(rf"\d{{4}}-\d\d-\d\d|{NUMBER}|[^\W\d]+|\S", text)


def _value(token):
    return float(token.replace(",", "")) if re.fullmatch(NUMBER, token) else None


def _same(shown, printed):
    a, b = _value(shown), _value(printed)
    return shown == printed if None in (a, b) else abs(a - b) <= SAMPLING_ERROR * max(a, b)


def is_printed(sample, output):
    """Say whether the output has the sample's runs of whole lines, in their order."""
    lines = [tokens(line) for line in output.splitlines()]
    printed, edges = [token for line in lines for token in line], [0]
    for line in lines:
        edges.append(edges[-1] + len(line))
    reached = 0
    for shown in map(tokens, GAP.split(sample)):
        ends = [
            start + len(shown)
            for start in edges
            if start >= reached
            and start + len(shown) in edges
            and all(map(_same, shown, printed[start:]))
        ]
        if not ends:
            return False
        reached = ends[0]
    return bool(sample.strip())


def rewritten(sample, output):
    """Return the lines of the output that are most like each run of the sample."""
    lines, runs = [line.rstrip() for line in output.splitlines()], []
    if not sample.strip():
        return _wrapped(lines)
    for shown in GAP.split(sample):
        first, end = _most_alike(shown, lines) if shown.strip() and lines else (0, 0)
        runs.append(_wrapped(lines[first:end]))
        lines = lines[end:]
    return "…\n".join(runs)


def _most_alike(shown, lines):
    def shape(text):
        return ["0" if _value(token) is not None else token for token in tokens(text)]

    matcher, shapes = SequenceMatcher(b=shape(shown), autojunk=False), list(map(shape, lines))
    best, found = -1, (0, 0)
    for first, end in combinations(range(len(lines) + 1), 2):
        matcher.set_seq1([token for line in shapes[first:end] for token in line])
        if matcher.real_quick_ratio() > best and matcher.quick_ratio() > best:
            best, found = max((best, found), (matcher.ratio(), (first, end)))
    return found


def _wrapped(lines):
    """Wrap sentences to the page's width, but not the rows of a table, which start with a space."""
    wrap = textwrap.TextWrapper(100, break_long_words=False, break_on_hyphens=False).fill
    text = "\n".join(line if line.startswith(" ") else wrap(line) for line in lines).strip("\n")
    return text and f"{text}\n"


def rewrite(page):
    with tempfile.TemporaryDirectory() as folder:
        found = list(samples(page, follow(page, Path(folder))))
    text = page.read_text()
    for block, output in reversed(found):
        text = text[: block.start(2)] + rewritten(block[2], output) + text[block.end(2) :]
    page.write_text(text)


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or [README, TUTORIAL, *GUIDES]:
        if blocks(page, "text"):
            print(page.relative_to(ROOT), flush=True)
            rewrite(page)
