import pytest

from shared.contracts.term import TODAY_VARIABLE


@pytest.fixture(autouse=True, scope="session")
def _no_settings_of_the_user(tmp_path_factory):
    """Keep the keys of the tests' suppliers out of the user's own settings."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("settings")))
        patch.delenv(TODAY_VARIABLE, raising=False)
        yield
