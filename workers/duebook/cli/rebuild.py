"""`duebook rebuild`."""

from typing import Annotated, Any

import typer

from duebook.cli import services
from duebook.cli.output import Json, count, print_json, say
from duebook.errors import DuebookError


def rebuild(
    account_ids: Annotated[list[str] | None, typer.Argument(metavar="[ID]...")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every account.")] = False,
    quarantined: Annotated[bool, typer.Option("--quarantined", help="Every quarantined account.")] = False,
    rewrite_history: Annotated[
        bool,
        typer.Option("--rewrite-history", help="With --all: first adopt a tariff that changes past days."),
    ] = False,
    processes: services.Processes = 1,
    as_json: Json = False,
) -> None:
    """Rebuild accounts from their events, and publish any corrections. Exits 1 if one is quarantined."""
    if bool(account_ids) + everything + quarantined != 1:
        raise DuebookError("give account ids, or --quarantined, or --all")
    if rewrite_history and not everything:
        raise DuebookError("--rewrite-history restates every account, so it needs --all")
    if processes > 1 and not everything:
        raise DuebookError("--jobs shares out every account, so it needs --all")
    result = services.run(_rebuild(account_ids or [], everything, rewrite_history, processes))
    if as_json:
        print_json(result)
    else:
        say(f"Rebuilt {count(result['rebuilt'], 'account')}.")
        for held in result["quarantined"]:
            say(f"Quarantined: account {held['account_id']}: {held['reason']}")
    raise typer.Exit(bool(result["quarantined"]))


async def _rebuild(
    named: list[str], everything: bool, rewrite_history: bool, processes: int
) -> dict[str, Any]:
    from duebook.books import rebuilding
    from duebook.books.adoption import adopt

    async with services.books() as books:
        if rewrite_history:
            await adopt(books.pool, services.settings(), rewrite_history=True)
        if everything:
            rebuilt, reasons = await rebuilding.every_account(books, processes)
        else:
            rebuilt, reasons = await rebuilding.named_or_quarantined(books, named)
    still = [{"account_id": name, "reason": reason} for name, reason in reasons.items()]
    return {"rebuilt": rebuilt, "quarantined": still}
