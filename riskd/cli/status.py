"""`status`."""

from typing import Annotated

import typer
from rich.table import Column, Table

from riskd.cli.options import configuration
from riskd.cli.printing import print_json, print_table


def status(
    context: typer.Context, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False
) -> None:
    """The last and next run, each portfolio's VaR and zone, and open problems. Exits 1 if a run is overdue."""
    config = configuration(context)

    from riskd.reports.formats import Money
    from riskd.service.status import status as read_status

    state = read_status(config)
    if as_json:
        print_json(state)
        raise typer.Exit(int(state.overdue))

    last, clock = state.last_run, "%Y-%m-%d %H:%M %Z"
    when = last.started_at.astimezone(state.next_run.tzinfo).strftime(clock) if last else ""
    print(f"Last run: {f'{when}, {last.status} (run {last.id})' if last else 'none'}")
    print(f"Next run: {state.next_run.strftime(clock)}{'' if state.daemon else ', but no daemon is running'}\n")
    amounts = [Column(title, justify="right") for title in ("99% VaR", "99% ES", "Exceptions")]
    table = Table("Portfolio", "As of", "Model", *amounts, "Zone", box=None, pad_edge=False)
    for p in state.portfolios:
        money = Money.for_value(max(abs(p.value or 0.0), p.var or 0.0))
        figures = [str(p.as_of), p.model, f"{p.currency} {money.plain(p.var)}", money.plain(p.es)]
        standing = [f"{p.exceptions} in {p.days}", f"{p.zone}{' (provisional)' if p.provisional else ''}"]
        table.add_row(p.portfolio, *(figures if p.as_of else []), *(standing if p.zone else []))
    print_table(table)
    print("\nOpen problems:" if state.problems else "\nNo open problems.")
    for problem in state.problems:
        print(f"- {problem}")
    raise typer.Exit(int(state.overdue))
