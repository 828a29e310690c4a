"""For tests that cannot run everywhere."""

import os

import pytest

#: For a test that needs what Windows lacks, such as signals to another process, pseudo-terminals or user ids.
#: Import POSIX-only modules inside such a test, so that its file still loads there.
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")


def skip_off_posix():
    """As `posix_only`, for a fixture or a helper, which can take no mark."""
    if os.name != "posix":
        pytest.skip("needs POSIX")
