"""The tools that some tests need, and that pip cannot install."""

import os

import pytest


def require(found, what):
    """Skip a test whose tool is not installed, except in CI, which installs them all."""
    if not found:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{what} is not installed")
