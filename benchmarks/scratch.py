"""Workspaces on scratch databases: on RISKD_TEST_DATABASE_URL if that is set, and else on the embedded server."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tests.support.databases import scratch_databases, server_in
from tests.support.workspace import BOOK, SOURCE, Workspace

MODELS = ("default", "historical", "riskmetrics", "fhs")


@contextmanager
def workspaces() -> Iterator[Callable[[], Workspace]]:
    """All that they store is dropped at the end."""
    os.environ.pop("RISKD_DATABASE_URL", None)
    with tempfile.TemporaryDirectory() as home, server_in(Path(home, "pg")) as url, scratch_databases(url) as create:
        yield lambda: Workspace(Path(tempfile.mkdtemp(dir=home)), create())


def configure_cheaply(workspace: Workspace) -> Workspace:
    """Three assets, four models and a limit. The models cost little, so that the rest shows."""
    models = "".join(f'[models.{name}]\nscenarios = 1000\nwindow = 250\nrefit = "monthly"\n' for name in MODELS)
    book = f"[portfolios.book]\n{BOOK}limits = [{{ max = 25_000 }}]\n"
    workspace.folder.mkdir(exist_ok=True)
    workspace.config.write_text(f'{SOURCE}[database]\nurl = "{workspace.url}"\n{book}{models}', encoding="utf-8")
    return workspace
