"""The HTTP answers that are not also Kafka messages."""

import datetime

from pydantic import Field

from duebook.contract.fields import MethodName
from duebook.contract.output import Shape


class RefusedMethod(Shape):
    method: MethodName
    reason: str = Field(description="restricted_method, third_party_card, card_not_eligible or card_limit")
    detail: str = Field(description="The reason, in words for the customer")
    until_date: datetime.date | None = Field(description="The day this reason lapses, if it does")
    rule: str = Field(description="The tariff clause")


class PaymentMethods(Shape):
    """What a customer may pay with on `date`, and why not the rest."""

    account_id: str
    date: datetime.date
    allowed: list[MethodName]
    refused: list[RefusedMethod]


class Verdict(Shape):
    ok: bool
    problems: list[str]


class Error(Shape):
    error: str = Field(description="A code for programs, such as unknown_account")
    detail: str = Field(description="The cause, in words")
