"""The stored form of an output's body. Most of its text is in every other, so a dictionary packs it well."""

from collections.abc import Callable

import zstandard

# Stored bodies refer to this byte for byte, so it can never change. The commonest words come last.
_WORDS = (
    b'"type":"bill.rated","start_date":"end_date":"rate_schedule":"period":"therms":"read":"actual",'
    b'"estimated":false,"estimate_method":null,"estimates_in_a_row":0,"trues_up":[],"replaces":[],"lines":'
    b'[{"kind":"description":"quantity":"unit":"therm","rate":"sheet":"proration":null},'
    b'"type":"output.retracted","output_id":"output_type":"output_date":"type":"disconnection.referred",'
    b'"type":"delinquency.cured","type":"delinquency.opened","reason":"past_due","bill_ids":["'
    b'"now":{"delinquent":false,"referred":false}}"type":"payment.not_honored","type":"payment.returned",'
    b'"payment_date":"reason":"insufficient_funds","fee":"15.00","failures":1,"next_failure_restricts":true,'
    b'"next_failure_until_date":"rule":"WA Rule 4, sheet 4.1.1; Schedule B, sheet B.4",'
    b'"rule":"OR Rule 7, sheet RR-7.1","type":"autopay.upcoming","debit_date":"reason":"first_notice"}'
    b'"rule":"WA Schedule B, sheets B.3 and B.4 (assumed alike in Oregon)","type":"bill.issued",'
    b'"cause":{"type":"day.opened","id":null,"source":null},"method":"ach","instrument_id":"'
    b'"to_pay":{"balance":"0.00","past_due":"0.00","upcoming":[{"due_date":"20","amount":""}],'
    b'"with_next_bill":"0.00","replacement_due":"0.00","cure_date":null,"referred":false,"pay_by_date":null,'
    b'"scheduled":"0.00","autopay":false,"methods":["cash","check","certified_check","money_order","ach",'
    b'"card","wallet","wire"]}}"rule":"WA Rule 4, sheet 4.1.2","method":"card","kind":"non_gas",'
    b'{"id":"","type":"payment.applied","account_id":"","date":"202","sequence":1,'
    b'"rule":"OR Rule 7, sheet RR-7","audience":"customer","cause":{"type":"payment.received","id":"",'
    b'"source":""},"payment_id":"","method":"check","amount":"","allocations":[{"kind":"gas","bill_id":"",'
    b'"service_id":null,"due_date":"202","amount":""}],"credit":"0.00","balance":"0.00","amount_due":"0.00"}'
)
_DICTIONARY = zstandard.ZstdCompressionDict(_WORDS, zstandard.DICT_TYPE_RAWCONTENT)
_DICTIONARY.precompute_compress(level=1)


def packer() -> Callable[[bytes], bytes]:
    """For one thread."""
    return zstandard.ZstdCompressor(level=1, dict_data=_DICTIONARY).compress


def unpack(packed: bytes) -> str:
    return zstandard.ZstdDecompressor(dict_data=_DICTIONARY).decompress(packed).decode()
