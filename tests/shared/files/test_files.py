import codecs
import os
import stat
import tomllib
from pathlib import Path

import pytest

from shared.errors import InputError
from shared.files.reading import product_files, read_bytes, read_json, read_toml
from shared.files.writing import check_outputs, write_new, write_text

FORMS = [
    (b"", "utf-8"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (b"", "utf-16-le"),
    (b"", "utf-16-be"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(("mark", "encoding"), FORMS)
def test_files_load_however_they_were_saved(tmp_path, mark, encoding, line_end):
    for read, text in (
        (read_toml, 'name = "Öl 電"\nn = 1\n'),
        (read_json, '{"name": "Öl 電",\n"n": 1}\n'),
    ):
        (tmp_path / "file").write_bytes(mark + text.replace("\n", line_end).encode(encoding))
        assert read(tmp_path / "file") == {"name": "Öl 電", "n": 1}


@pytest.mark.parametrize(
    ("read", "content", "cause"),
    [
        (read_toml, b" \n", "is empty"),
        (read_toml, b'a = 1\nb = "\xd6l"', "line 2: is not UTF-8"),
        (read_toml, b"a = 1\na = 2\n", "not valid TOML.*line 2"),
        (read_toml, "a = 1\nb =\u00a02".encode(), "line 2.*special space"),
        (read_toml, "name = “motor”".encode(), "straight quotes"),
        (read_toml, b"cost = 1,5\n", "no comma"),
        (read_toml, b"capacity = {\n rate = 1 }", "close on the same line"),
        (read_toml, b"a = " + b"[" * 5000, "nested too deeply"),
        (read_toml, b"a" + b".a" * 50_000 + b" = 1", "key on line 1 has more parts than"),
        (read_toml, b'x = """\n"""\n[a' + b' . "#"' * 50_000 + b"]", "key on line 3"),
        (read_toml, b"[[a" + b".'a'" * 50_000 + b"]]", "limit of 16"),
        (read_toml, b"x = ['''a'''', {a" + b".1" * 50_000 + b" = 1}]", "limit of 16"),
        (read_toml, b'x = "' + b'\\"' * 200_000, "not valid TOML"),
        (read_json, b"[" * 200_000, "nested too deeply"),
        (read_json, b'{"a": 1,\n}', "not valid JSON.*line"),
        (read_json, b'{"a": 1, "a": 2}', 'the key "a" is given twice'),
        (read_json, b'{"line 9 column": 1, "line 9 column": 2}', "is given twice"),
    ],
    ids=lambda value: repr(value[:20]) if isinstance(value, bytes) else None,
)
def test_a_damaged_file_is_named_with_the_cause(tmp_path, read, content, cause):
    (tmp_path / "mine").write_bytes(content)
    with pytest.raises(InputError, match=f"mine.*{cause}"):
        read(tmp_path / "mine")


def test_dots_outside_keys_are_no_parts_of_one(tmp_path):
    dots, numbers = "a." * 40, ", ".join(["1.5"] * 40)
    strings = f'b = "\\"{dots}"\nc = \'{dots}\'\nd = """"\n{dots}""""\ne = \'\'\'\n{dots}\'\'\''
    text = f"# {dots}\n{'a.' * 15}a = [{numbers}]\n{strings}\n"
    (tmp_path / "file").write_text(text)
    assert read_toml(tmp_path / "file") == tomllib.loads(text)


def test_a_file_that_cannot_be_had_is_named(tmp_path):
    with pytest.raises(InputError, match="absent: there is no such file"):
        read_bytes(tmp_path / "absent")
    with pytest.raises(InputError, match="cannot be read: Is a directory"):
        read_bytes(tmp_path)
    (tmp_path / "big").write_bytes(bytes(1_000_001))
    with pytest.raises(InputError, match="big: is larger than the limit of 1 MB"):
        read_bytes(tmp_path / "big", limit=1_000_000)


def test_products_are_a_folders_visible_toml_files(tmp_path):
    with pytest.raises(InputError, match=r"holds no \.toml file"):
        product_files(tmp_path)
    for name in ("b.TOML", "a.1.toml", "._a.toml", "notes.txt"):
        (tmp_path / name).touch()
    assert list(product_files(tmp_path)) == ["a.1", "b"]


def test_a_products_name_is_composed_however_the_file_system_stores_it(tmp_path):
    (tmp_path / "Bu\u0308gel.toml").touch()
    assert list(product_files(tmp_path)) == ["B\u00fcgel"]


def test_two_files_for_one_product_are_refused(tmp_path):
    (tmp_path / "a.toml").touch()
    (tmp_path / "a.TOML").touch()
    if len(list(tmp_path.iterdir())) == 1:
        pytest.skip("This file system ignores case.")
    with pytest.raises(InputError, match='two files for product "a"'):
        product_files(tmp_path)


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "page").write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InputError, match="page: cannot be written: No space"):
        write_text(tmp_path / "page", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_writing_keeps_a_link_and_a_private_files_permissions(tmp_path):
    real, link = tmp_path / ("x" * 255), tmp_path / "link"
    real.touch(mode=0o600)
    link.symlink_to(real)
    write_text(link, "ε\r\n")
    assert real.read_bytes() == "ε\r\n".encode()
    assert stat.S_IMODE(real.stat().st_mode) == 0o600


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("plant.toml", "another file that this command reads or writes"),
        ("link", "another file that this command reads or writes"),
        ("first", "another file that this command reads or writes"),
        (".", "is a folder"),
        ("pipe", "is a device or a pipe"),
        ("absent/page", "cannot be written"),
        ("x" * 300, "cannot be written"),
    ],
)
def test_an_output_is_refused_before_the_work(tmp_path, name, cause):
    (tmp_path / "plant.toml").touch()
    (tmp_path / "link").symlink_to("plant.toml")
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=cause):
        check_outputs([tmp_path / "first", None, tmp_path / name], inputs=[tmp_path / "plant.toml"])
    assert len(list(tmp_path.iterdir())) == 3


def test_a_denied_folder_is_tried_once(tmp_path, monkeypatch):
    """On Windows, `tempfile` takes a denial for a clash of names, and tries 2³¹ others."""

    def deny(path, *_, **__):
        tried.append(Path(path).parent)
        raise PermissionError(13, "Access is denied")

    tried = []
    with monkeypatch.context() as windows, pytest.raises(InputError, match="Access is denied"):
        windows.setattr(os, "open", deny)
        check_outputs([tmp_path / "page"], inputs=[])
    assert tried == [tmp_path]


@pytest.mark.parametrize("second", ["old", "old/below", f"more/{'x' * 300}/file"])
def test_a_refusal_leaves_no_new_folder(tmp_path, second):
    (tmp_path / "old").write_text("old")
    (tmp_path / "empty").mkdir()
    names = ["new/deep/file", "new/other/file", "empty/file", second]
    with pytest.raises(InputError):
        write_new({tmp_path / name: "new" for name in names}, inputs=[], force=False)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["empty", "old"]


@pytest.mark.parametrize(
    "text",
    [
        "history = [\n    1, 2.5,\n    1e+20, -0.0,\n]\n[demand]\nrows = [\n    [0.5, 1],\n]\n",
        "history = [\n    +1, 2,\n]\n",
        'note = """\nhistory = [\n    1, 2,\n]\n"""\n',
        "[[stages]]\nlevels = [\n    1, 2,\n]\n",
    ],
)
def test_lists_of_numbers_are_read_as_toml_has_them(tmp_path, text):
    (tmp_path / "file.toml").write_text(text)
    assert repr(read_toml(tmp_path / "file.toml")) == repr(tomllib.loads(text))


@pytest.mark.parametrize(
    ("text", "line"), [("a = [\n    1,\n    2,\n]\nb = ?\n", 5), ("# a = [\n    1,\n]\n", 2)]
)
def test_a_slip_near_a_list_of_numbers_is_named_by_its_own_line(tmp_path, text, line):
    (tmp_path / "file.toml").write_text(text)
    with pytest.raises(InputError, match=f"line {line},"):
        read_toml(tmp_path / "file.toml")
