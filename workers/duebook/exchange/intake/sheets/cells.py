"""Ids and words as spreadsheets hold them. Each `to_` function raises ValueError with the cause."""

import re
import unicodedata
from itertools import product

from duebook.exchange.intake.sheets.limits import VALUE_CHARACTERS

SKIP = "skip"
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")
_MADE_A_NUMBER = re.compile(
    r"[0-9]([.,][0-9]+E\+?|E\+)[0-9]+|[0-9]+\.00?|[1-9][0-9]{0,2}(,[0-9]{3})+(\.00)?",
    re.IGNORECASE,
).fullmatch
# Made a NUL, which no id, amount or date may hold.
_DAMAGED = re.compile("[\ud800-\udfff\ufffd]")
# What stands for nothing, in every mixture of capitals.
BLANKS = frozenset(
    "".join(letters)
    for word in ("", "n/a", "na", "null", "none", "nan", "-", "--")
    for letters in product(*zip(word, word.upper(), strict=True))
)
_WORD = re.compile(r"(?=[A-Za-z0-9])(?:[A-Z0-9]|[a-z]+(?![A-Za-z]))*[a-z]*")
_ERROR_VALUE = re.compile(r"#(N/A|[A-Z][A-Z/0_ ]+[!?]|#+)|Err:[0-9]{3}").fullmatch
_WORKBOOK_DIGITS = 15


def tidy(cell: str) -> str:
    """Without stray spaces, or the wrappings that keep a spreadsheet from dropping leading zeros."""
    cell = cell.strip()
    if not cell.isascii():
        cell = cell.replace("\u200b", "").replace("\xa0", " ").replace("\u202f", " ").strip()
        cell = unicodedata.normalize("NFC", _DAMAGED.sub("\0", cell))
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1].strip()
    return cell[1:] if cell[:1] == "'" and cell[1:2].isdigit() else cell


def tidy_all(cells: list[str]) -> list[str]:
    """Most rows need only their spaces stripped, and one look at the whole row shows it."""
    if (whole := "".join(cells)).isascii() and "'" not in whole and '="' not in whole:
        return list(map(str.strip, cells))
    return [cell if cell.isalnum() and cell.isascii() else tidy(cell) for cell in cells]


def is_blank(cell: str) -> bool:
    return cell in BLANKS


def is_error_value(cell: str) -> bool:
    """What a spreadsheet shows where a formula failed, such as #N/A or #REF!."""
    return cell[:1] in "#E" and _ERROR_VALUE(cell) is not None


def spaced(text: str) -> str:
    """Its words in lower case, with single spaces between them: `isTest_flag` gives `is test flag`."""
    return " ".join(_WORD.findall(text[:VALUE_CHARACTERS])).lower()


def squeeze(text: str) -> str:
    """Letters and digits alone, in lower case."""
    text = text.casefold().replace(" ", "")
    return text if text.isalnum() else _NOT_ALPHANUMERIC.sub("", text)


def word_list(**meanings: str) -> dict[str, str]:
    """From each meaning's words, given with commas between them, a table for `to_word`."""
    return {squeeze(w): meaning for meaning, words in meanings.items() for w in (meaning, *words.split(","))}


FLAGS = word_list(yes="y, true, t, 1, x", no="n, false, f, 0")


def to_word(text: str, words: dict[str, str]) -> str:
    if meaning := words.get(squeeze(text)):
        return meaning
    choices = ", ".join(dict.fromkeys(words.values()))
    raise ValueError(f"is not known: give --value 'WORD=MEANING', with a meaning among {choices} or {SKIP}")


def to_id(text: str, literal: bool, is_number: bool) -> str:
    """`is_number` says that a workbook holds the cell as a number."""
    if not text.isprintable():
        raise ValueError("holds a damaged or control character: check the file, or give --encoding")
    if is_number and not (text.isdigit() and len(text) <= _WORKBOOK_DIGITS):
        raise ValueError(
            f"is a number, of which a workbook keeps only {_WORKBOOK_DIGITS} digits and no trailing zeros "
            "after a point, so digits may be lost: ask for the file with this column as text"
        )
    if not (literal or text.isdigit()) and _MADE_A_NUMBER(text):
        raise ValueError(
            "looks like an id that a spreadsheet turned into a number, and digits may be lost: export the "
            "column as text, or give --literal-ids if the id is really written so"
        )
    return text
