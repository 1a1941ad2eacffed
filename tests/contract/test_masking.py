import base64
import json
import uuid
from random import Random

import pytest

from duebook.contract.derived_ids import digest
from duebook.contract.masking import mask_cards, mask_record, mask_refused
from duebook.contract.parsing import Refused, parse, same_event
from duebook.settings import Settings
from tests.bad_records import changed

CARD = "4111111111111111"
MASKED = "************1111"


def change_notice(code, data):
    head = {"type": "instrument.change_notified", "payment_id": "P1"}
    return changed(**head, code=code, corrected_data=data)


def in_envelope(data):
    head = {"specversion": "1.0", "id": "e1", "source": "s", "type": "payment.received"}
    return json.dumps(head | {"data_base64": base64.b64encode(data).decode()}).encode()


@pytest.mark.parametrize(
    "instrument",
    [
        *(CARD, "4111 1111 1111 1111", "3782-822463-10005", 5555555555554444, "4111.1111.1111.1111"),
        *(
            CARD + expiry
            for expiry in (" 12/28", "|1228", "-12-2028", "_1228", "1228", "2812123", "=2812101")
        ),
        *("4111 1111 1111 1111 12 28", f"Visa {CARD} exp 12/28", f"%B{CARD}^DOE/J^2812", f"card:{CARD}"),
        *(f"visa-{CARD}", f"MC_{CARD}"),
        "4111\u00a01111\u00a01111\u00a01111",
    ],
)
def test_a_card_number_as_an_instrument_is_refused_and_masked(instrument):
    value = changed(method="card", instrument_id=instrument)
    with pytest.raises(Refused, match=r"^instrument_id: looks like a card number"):
        parse(value)
    assert json.loads(mask_record(value))["instrument_id"].count("*") in (11, 12)


@pytest.mark.parametrize("token", ["4111111111111112", f"tok_{CARD}", CARD + "999999", "20260105120000004"])
def test_a_long_token_that_is_no_card_number_stays_whole(token):
    assert parse(value := changed(instrument_id=token)).body == value


def test_ids_that_only_look_like_card_numbers_stay_whole():
    ids = dict.fromkeys(("id", "account_id", "payment_id", "trace_number", "processor_id"), CARD)
    value = changed(**ids, known_as={"payment_id": CARD})
    assert parse(value).body == value
    assert mask_refused(value) == value


@pytest.mark.parametrize("name", ["id", "source", "payment_id", "confirms", "identification_number"])
@pytest.mark.parametrize(
    "card",
    [
        "4111 1111 1111 1111",
        "2223-0031-2200-3222",
        "5105.1051.0510.5100",
        f"{CARD} 12/28",
        f"{CARD}|12/2028",
        f"{CARD} exp 1228",
        f"%B{CARD}^DOE/J",
        f"{CARD}=2812101",
    ],
)
def test_an_id_that_is_written_as_only_a_card_is_refused_and_masked(name, card):
    value = changed(**{name: card})
    with pytest.raises(Refused, match=rf"^{name}: looks like a card number: send an id"):
        parse(value)
    assert json.loads(mask_refused(value))[name].count("*") == 12
    assert base64.b64decode(json.loads(mask_refused(in_envelope(value)))["data_base64"]).count(b"*") == 12
    # One that an earlier release stored is still the id that the books go by.
    assert mask_record(value) == value


@pytest.mark.parametrize(
    "text", [f"{CARD}-1228", f"{CARD}/1228", f"visa-{CARD}", "lb-4111-1111-1111-1111", "41111111-11111111"]
)
def test_an_id_that_a_program_may_have_numbered_so_stays_whole(text):
    assert parse(value := changed(id=text, payment_id=text)).body == value


@pytest.mark.parametrize(("given", "kept"), [(CARD, MASKED), ("26-30001", "26-30001")])
def test_a_card_number_as_a_case_number_is_masked_and_the_petition_stands(given, kept):
    assert parse(changed(type="bankruptcy.filed", case_number=given)).event.case_number == kept


def test_a_refused_record_keeps_in_no_id_the_card_that_it_was_refused_for():
    other = "5555555555554444"
    fields = json.loads(mask_refused(changed(instrument_id=CARD, payment_id=f"web-{CARD}", id=other)))
    assert (fields["payment_id"], fields["id"]) == (f"web-{MASKED}", other)


@pytest.mark.parametrize(
    ("given", "kept"),
    [(CARD, MASKED), (int(CARD), MASKED), (f"#{CARD}", MASKED), ("2077", "2077"), ("322271620000004",) * 2],
)
def test_a_card_number_as_a_check_number_is_masked_and_the_payment_stands(given, kept):
    assert parse(changed(method="check", check_number=given)).event.check_number == kept


@pytest.mark.parametrize(
    "extra",
    [
        {"instrumentId": CARD},
        {"card_number": int(CARD)},
        {"card": {"id": CARD}},
        {"cards": [[f"{CARD} 12/28"]]},
        {"memo": f"paid by visa{CARD}, thanks"},
        {CARD: True},
        {"known_as": {"payment_id": "P9", "pan": CARD}},
    ],
    ids=str,
)
def test_a_card_number_in_any_other_field_is_masked_and_the_payment_stands(extra):
    for value in (changed(**extra), in_envelope(changed(**extra))):
        entry = parse(value)
        assert entry.event.amount_cents == 1000
        assert CARD not in entry.body.decode() and MASKED in entry.body.decode()
    assert same_event(changed(**extra), parse(changed(**extra)).body)


def test_a_number_is_found_behind_escapes_and_in_a_field_that_is_given_twice():
    escaped = "".join(f"\\u{ord(digit):04x}" for digit in CARD)
    assert MASKED in parse(changed(note="X").replace(b"X", escaped.encode())).body.decode()
    twice = changed(note="none").replace(b"{", b'{"note": "%s", ' % CARD.encode(), 1)
    assert CARD not in parse(twice).body.decode()


def test_a_bank_account_number_and_a_security_code_are_known_by_their_fields():
    body = json.loads(
        parse(changed(bank={"routing_number": "021000021", "accountNumber": 918273645}, cvv=123)).body
    )
    assert (body["bank"], body["cvv"]) == (
        {"routing_number": "021000021", "accountNumber": "*****3645"},
        "***",
    )


@pytest.mark.parametrize(
    ("code", "data", "kept"),
    [
        ("C01", "9182736450", "******6450"),
        ("c01", "91-827-364", "******-364"),
        ("C02", "021000021", "021000021"),
        ("C03", "021000021   9182736450", "021000021 ******6450"),
        ("C05", "32", "32"),
        ("C07", "0210000219182736450       32", "021000021 ******6450 32"),
        ("C99", "account 9182736450", "account ******6450"),
    ],
)
def test_corrected_data_keeps_no_account_number_and_is_masked_only_once(code, data, kept):
    assert parse(change_notice(code, data)).event.corrected_data == kept
    assert parse(change_notice(code, kept)).event.corrected_data == kept


@pytest.mark.parametrize(
    "value",
    [
        changed(amount=CARD),
        changed(pan=CARD)[:-1],
        changed(pan=CARD).decode().encode("utf-16"),
        b"[%s]" % changed(pan=CARD),
        b"A1,10.00,%s,12/28" % CARD.encode(),
    ],
    ids=range(5),
)
def test_a_record_that_is_refused_is_masked_too(value):
    assert MASKED.encode() in mask_record(value) and CARD.encode() not in mask_record(value)
    for envelope in (in_envelope(value), in_envelope(value)[:-2]):
        inner = base64.b64decode(mask_record(envelope).split(b'base64": "')[1].split(b'"')[0])
        assert MASKED.encode() in inner and CARD.encode() not in inner


def test_a_bank_account_number_is_masked_in_a_record_that_is_cut_short():
    assert b"9182736450" not in mask_record(change_notice("C01", "9182736450")[:-1])


def test_the_log_masks_card_numbers_and_leaves_dates_digests_and_uuids():
    assert Settings().redact(f"no account {CARD}") == f"no account {MASKED}"
    rng = Random(1)
    for n in range(3000):
        text = f"{digest(str(n))} {uuid.UUID(int=rng.getrandbits(128))} 2026-01-{n % 28 + 1:02} 2026-02-01"
        assert mask_cards(text) == text


BANK = "9182736450"


def encoded(value):
    return base64.b64encode(value.encode() if isinstance(value, str) else value).decode()


@pytest.mark.parametrize(
    "extra",
    [
        {"bank_account": {"number": BANK}},
        {"payer": {"routing": "021000021", "acct": int(BANK)}},
        {"routingNumber": "021000021", "account": BANK},
        {"payer_account_number": BANK},
        {"Account Number": BANK},
        {"micr": f"T021000021T {BANK}U 1001"},
        {"note": f"routing 021000021 account {BANK}"},
        {"memo": f"021000021/{BANK}"},
        {"memo": f"from checking #{BANK}"},
        {"original": json.dumps({"account_number": BANK})},
    ],
    ids=str,
)
def test_a_bank_account_number_is_known_by_what_stands_beside_it(extra):
    body = parse(changed(**extra)).body
    assert BANK.encode() not in body and b"*" in body
    assert parse(body).body == body and same_event(changed(**extra), body)


@pytest.mark.parametrize(
    "extra",
    [
        {"invoice": {"number": BANK}},
        {"account": BANK},
        {"memo": f"for gas account {BANK}"},
        {"memo": f"021000022 {BANK}"},
        {"memo": "021000021 12345.67"},
        {"signature": encoded(Random(1).randbytes(3000))},
        {"payment_id": encoded(CARD)},
    ],
    ids=range(7),
)
def test_other_long_numbers_and_other_base64_stay_whole(extra):
    assert parse(value := changed(**extra)).body == value


@pytest.mark.parametrize("inner", [CARD, json.dumps({"pan": CARD}), json.dumps({"account_number": BANK})])
def test_a_number_is_masked_in_base64_under_any_name(inner):
    kept = base64.b64decode(json.loads(parse(changed(blob=encoded(inner))).body)["blob"]).decode()
    assert kept.replace(" ", "") == inner.replace(CARD, MASKED).replace(BANK, "******6450").replace(" ", "")


def test_a_record_that_was_encoded_twice_is_masked():
    value = changed(pan=CARD, account_number=BANK)
    for kept in (
        base64.b64decode(mask_record(base64.b64encode(value))),
        base64.b64decode(mask_record(base64.encodebytes(value))),
        base64.b64decode(json.loads(mask_record(json.dumps(encoded(value)).encode()))),
        json.loads(mask_record(json.dumps(value.decode()).encode())),
    ):
        assert (json.loads(kept)["pan"], json.loads(kept)["account_number"]) == (MASKED, "******6450")
