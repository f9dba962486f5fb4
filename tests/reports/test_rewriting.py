"""A run writes a report again only if it would differ, and loads what draws it only then."""

import subprocess
import sys

from tests.support.data import real_prices
from tests.support.workspace import QUICK

RUN = """
import sys
from riskd.cli.main import main
try:
    main()
finally:
    print(sorted({"alembic", "httpx", "matplotlib", "pandas"} & sys.modules.keys()))
"""


def test_an_unchanged_report_is_not_drawn_and_an_altered_one_is_restored(workspace):
    workspace.configure(QUICK, warmup=12).write_prices(real_prices("2008", "2008"))
    workspace.riskd("run")
    page = workspace.folder / "reports/book/2008-12-31-daily.html"
    written, stamp = page.read_bytes(), page.stat().st_mtime_ns
    assert b"data:image/png" in written
    command = [sys.executable, "-c", RUN, "--config", workspace.config, "run"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1] == "[]"
    assert page.stat().st_mtime_ns == stamp
    for altered in (
        b"",
        written[:-5],
        written.replace(b"Capital", b"Kapital"),
        written.replace(b"base64,iV", b"base64,"),
    ):
        page.write_bytes(altered)
        workspace.riskd("run")
        assert page.read_bytes() == written
    figures = (table := page.with_suffix(".csv")).read_bytes()
    table.write_bytes(figures.replace(b"1", b"2"))
    workspace.riskd("run")
    assert table.read_bytes() == figures


def test_a_change_that_shows_only_in_a_chart_is_drawn(workspace):
    workspace.configure(QUICK, warmup=12).write_prices(real_prices("2008", "2008"))
    workspace.riskd("run")
    page = workspace.folder / "reports/book/2008-12-31-daily.html"
    before = page.read_text(encoding="utf-8").split('"')
    workspace.riskd("backfill", "--from", "2008-06-02", "--to", "2008-06-06")  # Too long ago to count in the zone.
    workspace.riskd("run")
    changed = [
        new
        for old, new in zip(before[:-1], page.read_text(encoding="utf-8").split('"')[:-1], strict=True)
        if old != new
    ]
    assert changed
    assert all(part.startswith("data:image/png") for part in changed)
