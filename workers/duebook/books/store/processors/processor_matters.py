"""What processors have reported, the events made of it, and which account a processor's payment is on."""

from collections.abc import Sequence
from typing import NamedTuple

from duebook.books.store.database import Connection
from duebook.contract.event import payment_ref
from duebook.contract.parsing import encode_json
from duebook.core.account.facts import MovedOut, decode_fact

_IS_A_MOVE = 'body LIKE \'{"type":"moved_out"%\''


class Note(NamedTuple):
    names: Sequence[str]
    is_event: bool
    body: str


async def lock(db: Connection, processor: str, names: Sequence[str]) -> None:
    """Until the transaction ends. Give the names sorted."""
    await db.execute(
        "SELECT pg_advisory_xact_lock(hashtext($1), hashtext(name)) FROM unnest($2::text[]) name",
        processor,
        names,
    )


async def read(db: Connection, processor: str, names: Sequence[str]) -> list[Note]:
    """The notes under these names, and under any name that shares a note with them, oldest first."""
    known = set(names)
    while True:
        records = await db.fetch(
            # One search for each name, since a search for any of many names slows with their number.
            "SELECT DISTINCT ON (number) names, is_event, body FROM unnest($2::text[]) name, LATERAL ("
            " SELECT * FROM processor_notes WHERE names @> ARRAY[name] AND processor = $1 OFFSET 0) note"
            " ORDER BY number",
            processor,
            list(known),
        )
        found = {name for record in records for name in record["names"]}
        if found <= known:
            return [Note(*record) for record in records]
        known |= found


async def add(db: Connection, processor: str, notes: Sequence[Note]) -> None:
    if notes:
        await db.execute(
            "INSERT INTO processor_notes (processor, names, is_event, body)"
            " SELECT $1, ARRAY(SELECT json_array_elements_text(names)), is_event, body"
            " FROM unnest($2::json[], $3::boolean[], $4::text[]) u (names, is_event, body)",
            processor,
            *zip(*((encode_json(names).decode(), *rest) for names, *rest in notes), strict=True),
        )


async def payments_booked(
    db: Connection, payment_ids: Sequence[str]
) -> dict[str, tuple[str, tuple[str, str]]]:
    """By payment id, the account for which it was last published, and then its owner."""
    paid = await _accounts_paid(db, payment_ids)
    query = f"SELECT DISTINCT account_id FROM facts WHERE account_id = ANY($1::text[]) AND {_IS_A_MOVE}"
    with_moves = {record[0] for record in await db.fetch(query, list(paid.values()))} if paid else ()
    return {
        name: (
            account_id,
            await _owner(db, account_id, name) if account_id in with_moves else (account_id, name),
        )
        for name, account_id in paid.items()
    }


async def _accounts_paid(db: Connection, payment_ids: Sequence[str]) -> dict[str, str]:
    """By payment id, the account for which it was last published, by any publisher."""
    records = await db.fetch(
        "SELECT substr(ref, 3), account_id FROM events"
        " WHERE hashtext(ref) = ANY(ARRAY(SELECT hashtext(unnest($1::text[])))) AND ref = ANY($1)"
        r" AND ref <> '' AND ref LIKE 'p:__\_%' AND type = 'payment.received' ORDER BY recorded_at",
        list(map(payment_ref, payment_ids)),
    )
    return {record[0]: record[1] for record in records}


async def _owner(db: Connection, account_id: str, payment_id: str) -> tuple[str, str]:
    """The account that a payment is on after every move, and its id there."""
    while True:
        query = f"SELECT body FROM facts WHERE account_id = $1 AND {_IS_A_MOVE} ORDER BY number"
        bodies = await db.fetch(query, account_id)
        facts = (decode_fact(body) for (body,) in bodies)
        moves = {f.to_account_id: f for f in facts if isinstance(f, MovedOut) and f.payment_id == payment_id}
        target = next((target for target, move in moves.items() if move.bodies), None)
        if target is None:
            return account_id, payment_id
        account_id, payment_id = target, f"{account_id}/{payment_id}"
