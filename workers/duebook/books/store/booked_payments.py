"""What the books hold already of the things that a file reports."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from duebook.books.store.database import Connection
from duebook.contract.parsing import Entry, reread

# The account, the type and the ref. Then, for an event under another ref to be like it: its cents, or None
# for any; the first day that it can have; and one earlier day.
Sought = tuple[str, str, str | None, int | None, date, date]


async def find_alike(db: Connection, sought: Sequence[Sought]) -> list[tuple[int, str, str]]:
    """The place in `sought`, and the source and id, of the stored events that may be about the same money.

    Each has its type and ref, or else is the first found that has its type and amount on one of its days. A
    row that other flags would have read otherwise may have any amount.
    """
    records = await db.fetch(
        "SELECT u.place - 1, e.source, e.id"
        " FROM unnest($1::text[], $2::text[], $3::text[], $4::bigint[], $5::date[], $6::date[])"
        "  WITH ORDINALITY u (account_id, type, ref, cents, first_date, other_date, place),"
        " LATERAL ((SELECT source, id FROM events WHERE account_id = u.account_id"
        "   AND hashtext(ref) = hashtext(u.ref) AND ref = u.ref AND type = u.type LIMIT 50)"
        "  UNION ALL (SELECT source, id FROM events WHERE account_id = u.account_id"
        "   AND date >= least(u.first_date, u.other_date) AND (date >= u.first_date OR date = u.other_date)"
        "   AND type = u.type AND (u.cents IS NULL OR amount_cents + 0 = u.cents"
        "    OR body LIKE '%\"other\\_cents\"%') LIMIT 1)) e",
        *zip(*sought, strict=True),
    )
    return [(place, source, event_id) for place, source, event_id in records]


async def events_of_types(
    db: Connection, account_ids: Sequence[str], types: Sequence[str]
) -> dict[str, list[Entry]]:
    """By account, for the accounts that have any."""
    query = (
        "SELECT name, body FROM unnest($1::text[]) name,"
        " LATERAL (SELECT body FROM events WHERE account_id = name AND type = ANY($2::text[]) OFFSET 0) e"
    )
    found = defaultdict(list)
    for account_id, body in await db.fetch(query, account_ids, types):
        found[account_id].append(reread(body.encode()))
    return found
