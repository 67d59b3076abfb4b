import signal

import pytest

from shared.contracts.term import TODAY_VARIABLE


def pytest_configure():
    """A job in a shell's background ignores Ctrl-C, and so would the programs that it starts."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True, scope="session")
def _no_settings_of_the_user(tmp_path_factory):
    """Keep the keys of the tests' suppliers out of the user's own settings."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("settings")))
        patch.delenv(TODAY_VARIABLE, raising=False)
        yield
