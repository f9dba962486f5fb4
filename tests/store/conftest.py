from functools import partial

import pytest


@pytest.fixture(scope="module")
def new_workspace(new_workspace):
    """These tests are about what happens to an empty database."""
    return partial(new_workspace, empty=True)
