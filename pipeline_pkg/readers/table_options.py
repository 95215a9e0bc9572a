"""The options that files and Python objects share: which columns hold what, and what to drop."""

from dataclasses import dataclass
from numbers import Integral

from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.core.limits import check_count

LAYOUTS = ("rows", "long", "matrix", "packed", "counted")
SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}

Column = str | int
Columns = Column | tuple[Column, ...] | list[Column]


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """Checked, and stored as plain values. None means: find out from the data."""

    layout: str | None = None
    order_column: Columns | None = None
    item_column: Column | None = None
    item_separator: str | None = None
    padding: str | None = None
    min_count: int = 1
    max_size: int | None = None

    def __post_init__(self) -> None:
        if self.layout not in (None, *LAYOUTS):
            raise unknown_name("layout", self.layout, LAYOUTS)
        if self.item_column is not None and self.layout not in (None, "long", "packed"):
            raise InputError(f"item_column is for long tables; drop it or layout={self.layout!r}")
        if self.item_separator is not None and self.layout not in (None, "packed"):
            raise InputError(
                f"item_separator is for baskets in one cell; drop it or layout={self.layout!r}"
            )
        if isinstance(self.padding, bool) or not isinstance(self.padding, str | int | None):
            raise InputError(f"padding must be a text such as 'NA', not {self.padding!r}")
        vars(self).update(
            padding=None if self.padding is None else str(self.padding).strip(),
            min_count=check_count("min_count", self.min_count, 0),
            max_size=None if self.max_size is None else check_count("max_size", self.max_size, 1),
            order_column=_one_or_several("order_column", self.order_column),
            item_column=name_or_number("item_column", self.item_column),
            item_separator=sign("item_separator", self.item_separator),
        )

    @property
    def chosen_layout(self) -> str | None:
        return self.layout or ("packed" if self.item_separator else None)

    @property
    def order_columns(self) -> tuple[Column, ...]:
        wanted = self.order_column
        return tuple(wanted) if isinstance(wanted, tuple | list) else (wanted,) if wanted else ()


def sign(option: str, separator: object) -> str | None:
    if separator is None:
        return None
    if isinstance(separator, str):
        character = {**SEPARATORS, "\\t": "\t"}.get(separator, separator)
        if len(character) == 1 and character not in '"\r\n\0' and not character.isalnum():
            return character
    raise InputError(
        f"{option} must be one sign or one of {', '.join(SEPARATORS)}, not {separator!r}"
    )


def name_or_number(option: str, value: object) -> Column | None:
    if value is None or (isinstance(value, str) and value.strip()):
        return value
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1:
        return int(value)
    raise InputError(f"{option} must be a name or a number counted from 1, not {value!r}")


def _one_or_several(option: str, value: object) -> Columns | None:
    if not isinstance(value, list | tuple):
        return name_or_number(option, value)
    several = tuple(filter(None, (name_or_number(option, each) for each in value)))
    return several if len(several) > 1 else next(iter(several), None)
