import sys

import pytest

from shared.errors import InputError, ServiceError
from shared.terminal import console, new_app, plain, print_json, run


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("Öl 電機 می\u200cروم 🔧", "Öl 電機 می\u200cروم 🔧"),
        ("a\nb\r", r"a\nb\r"),
        ("\x1b[2J\x9b", r"\x1b[2J\x9b"),
        ("\u202eevil\u2028", r"\u202eevil\u2028"),
        ("\udc80", r"\udc80"),
    ],
)
def test_only_what_could_drive_a_terminal_is_spelt_out(text, shown):
    assert plain(text) == shown


def test_the_console_reads_no_markup(capsys):
    console().print("[bold]a[/red] :smile:")
    assert capsys.readouterr().out == "[bold]a[/red] :smile:\n"


def test_json_never_holds_a_number_that_json_lacks():
    with pytest.raises(ValueError, match="not JSON compliant"):
        print_json({"rate": float("inf")})


@pytest.mark.parametrize(("error", "status"), [(InputError, 2), (ServiceError, 1)])
def test_an_error_is_one_line_and_an_exit_status(capsys, monkeypatch, error, status):
    app = new_app("Fail.")

    @app.command()
    def fail():
        raise error('stage "a\nb": is wrong.')

    monkeypatch.setattr(sys, "argv", ["program"])
    with pytest.raises(SystemExit) as caught:
        run(app)
    assert caught.value.code == status
    assert capsys.readouterr() == ("", 'stage "a\\nb": is wrong.\n')
