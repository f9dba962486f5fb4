"""Every test that needs PostgreSQL gets a scratch database: on RISKD_TEST_DATABASE_URL if set, else embedded."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import secrets
from contextlib import ExitStack
from urllib.parse import quote

import pytest
from hypothesis import settings
from sqlalchemy import make_url

from riskd.store.database import EMBEDDED_URL, engine_for
from riskd.store.embedded.client import embedded_server
from tests.support.smtp import MailServer
from tests.support.workspace import Workspace

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# A developer's own workspace must never be what a test writes to.
for name in ("RISKD_DATABASE_URL", "RISKD_CONFIG", "RISKD_SMTP_PASSWORD"):
    os.environ.pop(name, None)


def pytest_collection_modifyitems(items):
    """Started last, the longest files would leave the other workers idle."""
    items.sort(key=lambda item: (item.path.name != "test_packaging.py", item.path.parent.name != "service"))


@pytest.fixture(scope="session")
def server_url(tmp_path_factory):
    if url := os.environ.get("RISKD_TEST_DATABASE_URL"):
        yield url
        return
    with embedded_server(tmp_path_factory.mktemp("server")) as socket:
        yield EMBEDDED_URL.format(socket=quote(str(socket)))


def _scratch_databases(server_url):
    engine, names = engine_for(server_url).execution_options(isolation_level="AUTOCOMMIT"), []

    def create():
        names.append(f"riskd_test_{secrets.token_hex(6)}")
        with engine.connect() as connection:
            connection.exec_driver_sql(f"CREATE DATABASE {names[-1]} TEMPLATE template0")
        return make_url(server_url).set(database=names[-1]).render_as_string(hide_password=False)

    yield create
    with engine.connect() as connection:
        for name in names:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
    engine.dispose()


@pytest.fixture(scope="module")
def new_database(server_url):
    yield from _scratch_databases(server_url)


@pytest.fixture(scope="module")
def new_workspace(new_database, tmp_path_factory):
    return lambda: Workspace(tmp_path_factory.mktemp("workspace") / "with space", new_database())


@pytest.fixture
def workspace(new_workspace):
    return new_workspace()


@pytest.fixture
def mail_server(tmp_path):
    with ExitStack() as stack:

        def start(running=True, **options):
            server = MailServer(tmp_path, **options)

            def launch():
                server.controller.start()
                stack.callback(server.controller.stop)

            server.launch = launch
            if running:
                launch()
            return server

        yield start
