"""`make soak`: a daemon through 250 days of random faults. Too long for `make test`, which does not collect it."""

import random
import time
from collections import Counter

import numpy as np
import pytest

from tests.support.data import real_prices
from tests.support.processes import Postgres, Process
from tests.support.workspace import Workspace, wait_until

DAYS, KILLS, LAST_KILL = 250, 50, 140  # After that day one process runs on, so that its memory can be watched.
BOOK = (
    "value = 1e6\nweights = { SP500 = 0.7, WTI = 0.3 }\nhorizons = [1]\nchallengers = []\nlimits = [{ max = '3%' }]\n"
)
FAULTS = ["database", "mail", "folder", "edit", "missed"]


def test_soak(tmp_path, mail_server, new_workspace):
    chance, server, prices = random.Random(0), mail_server(), real_prices("2007", "2008").dropna()
    days = [str(day.date()) for day in prices.index[-DAYS:]]
    faults = dict.fromkeys(chance.sample(range(1, LAST_KILL), KILLS), "kill")
    faults |= {n: chance.choice(FAULTS) for n in range(1, DAYS - 1) if n not in faults and chance.random() < 0.2}
    more = f'{server.settings()}[alerts]\nrecipients = ["ops@example.com"]\n[schedule]\ncron = "0 0 29 2 *"\n'
    memory, peaks, killed_in, cycle_seconds, began = {}, {}, 0, 2.0, time.monotonic()

    def mailed():
        return [(m["Subject"][5:15], m["Message-ID"]) for m in server.messages[:] if m["Subject"].startswith("book")]

    with Postgres(tmp_path / "db") as postgres:
        workspace = Workspace(tmp_path / "workspace", postgres.url)
        workspace.configure('recipients = ["risk@example.com"]', more, 0, book=BOOK).write_prices(
            prices.iloc[: 1 - DAYS]
        )
        settings, reports, daemon = (
            workspace.config.read_text(),
            workspace.folder / "reports",
            Process(workspace, "serve"),
        )
        try:
            for number, day in enumerate(days):
                fault = faults.get(number)
                workspace.write_prices(prices.loc[day:day], "next.tmp").rename(workspace.folder / f"prices/{day}.csv")
                if fault == "missed":
                    continue
                server.busy, idle = fault == "mail", daemon.log.count("Next run")
                if fault == "folder":
                    reports.rename(reports.with_name("aside"))
                    reports.write_text("in the way")
                if fault == "edit":
                    workspace.config.write_text(settings + "[broken")
                started = time.monotonic()
                if number:
                    daemon.wake()
                if fault in ("kill", "database"):
                    time.sleep(chance.uniform(0.25, cycle_seconds))
                if fault == "kill":
                    killed_in += daemon.log.count("Next run") == idle
                    daemon.kill()
                    daemon, idle = Process(workspace, "serve"), 0
                if fault == "database":
                    postgres.crash()
                    daemon.says("Trying again", daemon.log.count("Trying again") + 1)
                    idle = daemon.log.count("Next run")
                    postgres.start()
                daemon.says("Next run", idle + 1)
                cycle_seconds = cycle_seconds if fault or not number else time.monotonic() - started
                server.busy = False
                if fault == "folder":
                    reports.unlink()
                    reports.with_name("aside").rename(reports)
                    daemon.wake()
                    daemon.says("Next run", idle + 2)
                if fault == "edit":
                    workspace.config.write_text(settings)
                memory[number], peaks[number] = daemon.megabytes(), daemon.megabytes("VmHWM")
                print(number, day, fault or "", f"{memory[number]:.0f} MB {time.monotonic() - began:.0f} s", flush=True)
            wait_until(lambda: mailed()[-1][0] == days[-1])
            assert daemon.stop() == 0
        finally:
            daemon.kill()

        reported = [day for number, day in enumerate(days) if faults.get(number) != "missed"]
        copies = Counter(mailed())
        assert [day for day, _ in copies] == reported  # Each once, in order; a copy has the same Message-ID.
        assert sorted(path.name for path in (reports / "book").iterdir()) == [
            f"{day}-daily.{ending}" for day in reported for ending in ("csv", "html", "pdf")
        ]
        stored = workspace.rows("select as_of, origin, revision from forecasts where level = 0.99 order by 1")
        assert stored == [[day, "live" if day in reported else "late", "1"] for day in days]
        assert workspace.riskd("verify").out == f"{DAYS} replayed; 0 differ.\n"

        calm = new_workspace().configure(warmup=DAYS - 1, book=BOOK)
        calm.write_prices(prices)
        calm.riskd("run")
        for query in (
            "select var, es, pnl from backtest order by date, level",
            "select days, exceptions from traffic_light order by date",
            "select charge from capital order by as_of, regime",
            "select amount, days_in_breach from limits order by as_of",
        ):
            assert workspace.sql(query).to_numpy() == pytest.approx(calm.sql(query).to_numpy(), rel=1e-9)

    watched = {number: size for number, size in memory.items() if number > LAST_KILL + 20}
    growth = np.polyfit(list(watched), list(watched.values()), 1)[0]
    print(
        f"{dict(Counter(faults.values()))}; {killed_in} kills fell within a run; {copies.total() - len(copies)} copies"
    )
    print(f"{min(watched.values()):.0f} to {max(watched.values()):.0f} MB on {len(watched)} days, {growth:+.3f} a day")
    print(f"Its peak went from {peaks[min(watched)]:.0f} to {peaks[max(watched)]:.0f} MB")
    assert growth < 0.1
