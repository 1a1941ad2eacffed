"""Open dead letters that may be money, and what is held back so that they harm no customer.

A letter from `payments` or `returns` that names an account holds back only that account. A flood of letters
that name none could be anybody's payments, so no day opens.
"""

from datetime import date

from msgspec import json

from duebook.books.store import accounts, history
from duebook.books.store.database import Connection
from duebook.contract import topics
from duebook.core.account.facts import MoneyUnread, encode_fact

# So many letters that name no account are a broken publisher, and not a few stray records.
FLOOD = 200

# Each letter's account is the one in its value, or else its key if that is an account. A letter no longer
# counts once its publisher has sent the event right, unless it was refused because its id was taken.
_DOUBTFUL = f"""
SELECT coalesce(account_id, (SELECT account_id FROM accounts WHERE account_id = encode(key, 'escape'))) named
FROM dead_letters letter
WHERE resolved_at IS NULL AND (topic LIKE '%{topics.PAYMENTS}' OR topic LIKE '%{topics.RETURNS}')
    AND (reason LIKE 'id: %' OR NOT EXISTS (
        SELECT FROM events WHERE id = letter.event_id AND source = coalesce(letter.source, '')
    ))
"""
_LATEST_HOLDS = """
SELECT DISTINCT ON (account_id) account_id, body FROM facts WHERE body LIKE '{"type":"money_unread"%'
ORDER BY account_id DESC, number DESC
"""
_decode = json.Decoder(MoneyUnread).decode


async def is_flooded(db: Connection) -> bool:
    query = (
        f"SELECT FROM ({_DOUBTFUL} AND account_id IS NULL) doubtful WHERE named IS NULL OFFSET {FLOOD - 1}"
    )
    return bool(await db.fetchval(f"SELECT EXISTS ({query})"))


async def update_holds(db: Connection) -> None:
    """Begins and ends accounts' holds on the first day not yet opened. Call it just before that day opens.

    A hold is a fact, which the gates of the rules read. Needs the rulebook's lock held alone.
    """
    doubtful = {
        name
        for (name,) in await db.fetch(
            f"SELECT account_id FROM accounts WHERE account_id = ANY(ARRAY({_DOUBTFUL}))"
        )
    }
    latest = {name: _decode(body) for name, body in await db.fetch(_LATEST_HOLDS)}
    held = {name: fact for name, fact in latest.items() if fact.until_date is None}
    day = await db.fetchval("SELECT opened_date + 1 FROM rulebook")
    changes = {name: MoneyUnread(day) for name in doubtful - held.keys()}
    changes |= {name: MoneyUnread(held[name].since_date, day) for name in held.keys() - doubtful}
    if changes:
        await history.append(
            db, "facts", [(n, date.max, encode_fact(f).decode()) for n, f in changes.items()]
        )
        await accounts.mark_behind(db, changes.keys())
