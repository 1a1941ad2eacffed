"""The therms of some days of a read, as firm and interruptible (WA Schedule 43, sheet 143.5)."""

from fractions import Fraction

from duebook.rating.lines import Unratable
from duebook.rating.service import Service
from duebook.rating.usage import Usage

# Therms by the service they are billed as. The key is None on a schedule with no service types.
Volumes = dict[str | None, Fraction]


def volumes(usage: Usage, service: Service, service_type: str | None) -> Volumes:
    """Without daily volumes, a read is spread evenly over its days. Days outside it used nothing."""
    span = service.span
    if not span.overlaps(usage.span):
        daily = [Fraction()] * span.days
    elif usage.daily_therms:
        first = (span.start_date - usage.span.start_date).days
        daily = [Fraction(therms) for therms in usage.daily_therms[first : first + span.days]]
    elif service_type == "combination" and usage.therms and not usage.estimated:
        raise Unratable("combination service is billed day by day: send the read again with daily_therms")
    else:
        daily = [Fraction(usage.therms or 0) / usage.span.days] * span.days
    therms = sum(daily, Fraction())
    if service_type != "combination":
        return {service_type: therms}
    if service.mddv_therms is None:
        raise Unratable("combination service needs the account's mddv_therms, its daily firm volume")
    firm = sum((min(day, Fraction(service.mddv_therms)) for day in daily), Fraction())
    return {"firm": firm, "interruptible": therms - firm}
