"""NACHA return codes, grouped into the classes that the rules act on."""

_CODES = {
    "insufficient_funds": "r01 r09",
    "account_closed": "r02",
    "expired_card": "",
    "invalid_account": "r03 r04 r12 r20",
    "unauthorized": "r05 r07 r10 r11 r29 r51",
    "fraud": "lost_card stolen_card",
    "stop_payment": "r08 r38 r52",
    "originator_error": "r06 r13 r17 r18 r19 r21 r22 r24 r25 r26 r27 r28 r30 r32 r34 r35 r36 r37 r39 r50 r53",
}
_CLASSES = {code: name for name, codes in _CODES.items() for code in (name, *codes.split())}
_ADMINISTRATIVE = {"r02", "r03", "r04", "account_closed", "invalid_account"}


def return_class(reason: str) -> str:
    return _CLASSES.get(reason.strip().lower(), "other")


def nacha_group(reason: str) -> str:
    """Which of NACHA's return-rate limits a return counts towards, besides the overall one."""
    if return_class(reason) == "unauthorized":
        return "unauthorized"
    return "administrative" if reason.strip().lower() in _ADMINISTRATIVE else "other"
