"""Who the customer is: the account's opening and its updates."""

from duebook.account.fold import Fold
from duebook.account.registry import Hooks, Step, on
from duebook.account.state import Profile
from duebook.contract.accounts import AccountOpened, AccountUpdated

after_update: Hooks[Step] = Hooks()
_COPIED = [
    name for name in AccountUpdated.model_fields if name in Profile.__struct_fields__ and name != "services"
]


@on(AccountOpened)
def open_account(fold: Fold, event: AccountOpened) -> None:
    account = fold.account
    fold.recall()  # The earliest opening goes first, wherever its stamp falls among other events.
    if account.profile is None:
        account.profile = Profile(event.state, event.customer_class, fold.day)
    elif account.closed:
        account.closed = False
        account.profile.active_date = fold.day
    update_account(fold, event)


@on(AccountUpdated)
def update_account(fold: Fold, event: AccountOpened | AccountUpdated) -> None:
    for name in _COPIED:
        if (value := getattr(event, name)) is not None:
            setattr(fold.profile, name, value)
    if event.services is not None:
        fold.profile.services = {service.service_id: service.activated_date for service in event.services}
    for hook in after_update:
        hook(fold)
