"""Outputs on the `delinquency` topic: what collections must know."""

from duebook.contract import topics
from duebook.contract.output import Dollars, Output, Standing


class Collections(Output):
    TOPIC = topics.DELINQUENCY

    balance: Dollars
    amount_due: Dollars
    past_due: Dollars
    replacement_due: Dollars
    now: Standing


class DelinquencyOpened(Collections):
    """The account became delinquent: past_due or payment_not_honored."""

    TYPE = "delinquency.opened"
    SAYS = "Delinquent ({reason}): ${past_due} past due, balance ${balance}."

    reason: str


class DelinquencyCured(Collections):
    """The account is no longer delinquent."""

    TYPE = "delinquency.cured"
    SAYS = "The delinquency is cured."


class DisconnectionReferred(Collections):
    """Handed to the disconnection process, which owes its own notices. No order to shut off gas."""

    TYPE = "disconnection.referred"
    SAYS = "Referred for disconnection ({reason}): ${past_due} past due, balance ${balance}."

    reason: str


class DisconnectionWithdrawn(Collections):
    """The referral no longer stands: resolved, hold or service_ended."""

    TYPE = "disconnection.withdrawn"
    SAYS = "The referral is withdrawn ({reason})."

    reason: str
