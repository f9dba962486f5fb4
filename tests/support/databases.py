"""Scratch databases: on RISKD_TEST_DATABASE_URL if set, else on an embedded server."""

import os
import secrets
from contextlib import contextmanager
from urllib.parse import quote

from sqlalchemy import make_url

from riskd.store.database import EMBEDDED_URL, engine_for
from riskd.store.embedded.client import embedded_server


@contextmanager
def server_in(home):
    if url := os.environ.get("RISKD_TEST_DATABASE_URL"):
        yield url
        return
    with embedded_server(home) as socket:
        yield EMBEDDED_URL.format(socket=quote(str(socket)))


@contextmanager
def scratch_databases(server_url):
    engine, names = engine_for(server_url).execution_options(isolation_level="AUTOCOMMIT"), []

    def create():
        names.append(f"riskd_test_{secrets.token_hex(6)}")
        with engine.connect() as connection:
            connection.exec_driver_sql(f"CREATE DATABASE {names[-1]} TEMPLATE template0")
        return make_url(server_url).set(database=names[-1]).render_as_string(hide_password=False)

    try:
        yield create
    finally:
        with engine.connect() as connection:
            for name in names:
                connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
        engine.dispose()
