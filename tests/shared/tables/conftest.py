import pytest

from shared.tables.sheet import Source


@pytest.fixture
def source(tmp_path):
    def source(text, file="table.csv", **columns):
        (tmp_path / file).write_text(text, encoding="utf-8")
        return Source(tmp_path / file, columns=columns)

    return source
