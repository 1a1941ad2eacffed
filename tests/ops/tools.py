"""Programs that some tests need and pip cannot install."""

import os
import shutil

import pytest

REQUIRED = os.environ.get("TEST_TOOLS") == "required"


def tool(name):
    if path := shutil.which(name):
        return path
    if REQUIRED:
        pytest.fail(f"TEST_TOOLS is required, but {name} is not installed")
    pytest.skip(f"{name} is not installed")
