"""Who holds a token: a member of staff, or in the demo and the sandbox anyone."""

from typing import TYPE_CHECKING

from duebook.base.errors import DuebookError
from duebook.console.desk.shapes import Refusal
from duebook.console.desk.staff import Role, Staff
from duebook.settings import Settings, is_loopback

if TYPE_CHECKING:
    from duebook.console.desk.provider import Provider


# Where nothing is real, anyone may be any of these.
PRACTICE_STAFF = {
    name: Staff(f"practice:{name}", f"practice {name}", role)
    for name, role in (
        ("viewer", Role.VIEWER),
        ("clerk", Role.CLERK),
        ("supervisor", Role.SUPERVISOR),
        ("second-supervisor", Role.SUPERVISOR),
    )
}
ACTIONS_OFF = "Actions are off until staff can sign in: set DUEBOOK_OIDC_ISSUER."


class StaffSignIn:
    """Tells who holds a token: by the provider, or in the demo and the sandbox by its name alone."""

    def __init__(self, settings: Settings) -> None:
        self.provider = _provider(settings) if settings.oidc_issuer else None
        self.is_practice = _is_practice(settings)

    @property
    def is_open(self) -> bool:
        return bool(self.provider or self.is_practice)

    async def holder_of(self, token: str) -> Staff:
        if self.provider:
            return await self.provider.holder_of(token)
        if not self.is_practice:
            raise Refusal("actions_off", ACTIONS_OFF)
        if token not in PRACTICE_STAFF:
            raise Refusal("sign_in_required", f"Act as one of: {', '.join(PRACTICE_STAFF)}.")
        return PRACTICE_STAFF[token]


def _is_practice(settings: Settings) -> bool:
    """Only the demo and the sandbox run the embedded broker. Whoever sets a token wants a closed door."""
    is_local = is_loopback(settings.http_host) and settings.is_kafka_on_loopback
    return settings.kafka_embedded and is_local and not (settings.oidc_issuer or settings.http_token)


def _provider(settings: Settings) -> "Provider":
    try:
        from duebook.console.desk.provider import Provider
    except ImportError as error:
        raise DuebookError(
            f"DUEBOOK_OIDC_ISSUER is set, and {error.name} is missing: pip install 'duebook[sign-in]'"
        ) from None
    return Provider(settings)
