"""Everything a bill is computed from, the rates aside."""

from decimal import Decimal

from msgspec import Struct

from duebook.rating.periods import Span
from duebook.rating.service import Service


class Customer(Struct, frozen=True, omit_defaults=True, gc=False):
    state: str
    customer_class: str
    month_end: bool = False
    city: str | None = None
    county: str | None = None
    districts: tuple[str, ...] = ()
    special_contract: bool = False


class Period(Struct, frozen=True, omit_defaults=True, gc=False):
    """One billing period. `kind` is regular, opening, closing, rebill, or inactive for a minimum bill."""

    span: Span
    kind: str
    services: tuple[Service, ...]
    # The estimated bill that these days were first billed on, and what it charged for them.
    estimate: tuple[str, int] | None = None


class Usage(Struct, frozen=True, omit_defaults=True, gc=False):
    """A read over `span`, which `periods` divide. With no `therms`, the schedule's average stands in."""

    customer: Customer
    span: Span
    periods: tuple[Period, ...]
    therms: Decimal | None
    daily_therms: tuple[Decimal, ...] = ()
    estimated: bool = False
    inactive: tuple[Period, ...] = ()
