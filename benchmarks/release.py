"""Earlier releases and peers, each installed beside this checkout in an environment of its own."""

import subprocess
import tarfile
import tempfile
import venv
from pathlib import Path

from tests.support import ROOT

FIRST, LATEST = "6b82884", "f969e4c"


def write_source(folder, commit=FIRST):
    """Put a release's files in the folder, or raise `LookupError`."""
    archive = Path(folder, "source.tar")
    command = ["git", "archive", "--output", archive, commit]
    try:
        subprocess.run(command, cwd=ROOT, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        raise LookupError(f"The released commit {commit} is not in this copy's history.") from None
    with tarfile.open(archive) as files:
        files.extractall(folder, filter="data")


def programs(commit=FIRST):
    """Return the folder of a release's commands, and install them if they are missing."""
    folder = ROOT / f".venv-release-{commit}" / "bin"
    if not (folder / "buyer-agent").exists():
        with tempfile.TemporaryDirectory() as source:
            write_source(source, commit)
            _install(folder.parent, source)
    return folder.resolve()


def python_with(package, version):
    """Return a Python that has the package, and install it if it is missing."""
    environment = ROOT / f".venv-{package}"
    if not any(environment.glob(f"lib/*/site-packages/{package}-{version}.dist-info")):
        _install(environment, f"{package}=={version}")
    return environment / "bin" / "python"


def _install(environment, requirement):
    venv.create(environment, with_pip=True)
    subprocess.run([environment / "bin" / "pip", "install", "--quiet", requirement], check=True)
