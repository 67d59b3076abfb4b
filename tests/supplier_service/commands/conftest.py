import sys
from types import SimpleNamespace

import pytest

from supplier_service.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run `supplier-service` in an empty folder, in this process to spare its imports."""

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["supplier-service", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ending.value.code, out=out, err=err)

    monkeypatch.chdir(tmp_path)
    return command
