"""What every input event has."""

from enum import IntEnum
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StrictInt,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from duebook.contract import limits
from duebook.contract.fields import Flag, Id, Instant
from duebook.contract.sentences import fill, require_sentence

AUTOPAY_PREFIX = "autopay:"
# The source of a sheet whose sender was not named. It may be any sender's.
UNNAMED_SENDER = "csv"
EVENT_TYPES: dict[str, type["Event"]] = {}


class Rank(IntEnum):
    """The order of events that share an instant."""

    ACCOUNT = 0
    BILL = 1
    PAYMENT = 2
    RETURN = 3
    OTHER = 4


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _PlainModel(ModelMetaclass):
    # pydantic's models are abstract base classes, for which isinstance is several times slower.
    __instancecheck__ = type.__instancecheck__


class Part(BaseModel, metaclass=_PlainModel):
    model_config = ConfigDict(extra="ignore", defer_build=True)


def _empty(kind: type[list[Any] | dict[Any, Any]], description: str) -> Any:
    """A default of [] or {} would be deep-copied for each event, which takes longer than checking it."""
    return Field(default_factory=kind, description=description, json_schema_extra={"default": kind()})


class SeenInFile(Part):
    """What `duebook import` saw of a payment or a refund. Other publishers leave it out.

    The rules weigh it, to tell a row that comes again from another that is like it.
    """

    batch: Id | None = Field(None, description="A digest of the accounts and amounts of its file's day")
    batch_rows: int = Field(0, strict=True, description="How many rows that day has")
    marks: dict[Id, Id] = _empty(dict, "By column, a digest of its kiosk, batch and the like")
    beside: list[Id] = _empty(list, "Equal payments in earlier rows, which it is not")
    other_ids: list[Id] = _empty(list, "Those in its row's other columns of ids")
    date_given: Flag = Field(False, description="The file has no day, so a flag gave it")
    day_first: Flag = Field(False, description="A date such as 03/04 was read as April 3")
    other_cents: list[StrictInt] = _empty(list, "The amounts that other flags would read in its row")
    days_to_other_dates: list[StrictInt] = _empty(list, "From its day to its row's other dates")


def _or_nothing(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """An event of an earlier release may hold any value under this name."""
    try:
        return validate(value)
    except ValidationError:
        return None


def _or_nothing_if_stored(value: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    return validate(value) if info.context is NEW_EVENT else _or_nothing(value, validate)


# The context in which an event that has just come is checked.
NEW_EVENT = object()
# Marks a field that a released event has gained. A stored event may hold anything under its name.
Later = WrapValidator(_or_nothing_if_stored)
MaybeSeenInFile = Annotated[SeenInFile | None, WrapValidator(_or_nothing)]


class Event(Part):
    """A subclass with a TYPE and a TOPIC joins the contract. Its docstring is the schema's description."""

    TYPE: ClassVar[str]
    # Its sentence in an account's timeline: see sentences.py. It says what was reported or asked for, so
    # that it is true even if the event waits, is declined or is a repeat.
    SAYS: ClassVar[str]
    TOPIC: ClassVar[str]
    RANK: ClassVar[Rank] = Rank.OTHER
    EXAMPLE: ClassVar[dict[str, Any]] = {}

    id: Id = Field(
        description="With `source`, it identifies the event. Never use one pair for two events, even on "
        "different accounts."
    )
    account_id: Id
    occurred_at: Instant = Field(
        description="When it happened, in RFC 3339 with an offset. It fixes the event's place in the history."
    )
    source: Annotated[str, Field(strict=True, max_length=limits.ID_CHARACTERS)] | None = Field(
        None, description="The name of your system."
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        if "TYPE" in vars(cls):
            require_sentence(cls)
            if hasattr(cls, "TOPIC"):
                EVENT_TYPES[cls.TYPE] = cls

    def sentence(self) -> str:
        return fill(self.SAYS, vars(self))

    def ref(self) -> str | None:
        """What the event is about. One whose ref the account has met before needs its history."""
        return None


def bill_ref(bill_id: str) -> str:
    return "b:" + bill_id


def reference_ref(reference: str) -> str:
    """For what has the form of an order's reference, and was quoted when no order had it."""
    return "o:" + reference


def payment_ref(payment_id: str) -> str:
    # An autopay debit has no event of its own to carry a ref, so it goes by its bill's.
    if payment_id.startswith(AUTOPAY_PREFIX):
        return bill_ref(payment_id.removeprefix(AUTOPAY_PREFIX))
    return "p:" + payment_id
