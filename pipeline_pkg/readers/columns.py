"""Which columns of a table hold the orders and the items."""

from collections.abc import Sequence

from pipeline_pkg.core.errors import InputError
from pipeline_pkg.core.wording import listed
from pipeline_pkg.readers import cell_patterns
from pipeline_pkg.readers.messages import FilePath, ask
from pipeline_pkg.readers.table_options import Column, TableOptions

Names = Sequence[str]  # a table's header, or else its first row


def given_item(place: FilePath, names: Names, choices: TableOptions) -> int | None:
    wanted = choices.item_column
    return None if wanted is None else _given(place, "item_column", wanted, names)


def given_orders(place: FilePath, names: Names, choices: TableOptions) -> tuple[int, ...]:
    """The columns that together identify a subset. "member,date" names two."""
    wanted: list[Column] = []
    for each in choices.order_columns:
        is_several = isinstance(each, str) and position(each, names) is None
        wanted += [part.strip() for part in str(each).split(",")] if is_several else [each]
    return tuple(dict.fromkeys(_given(place, "order_column", each, names) for each in wanted))


def long_columns(
    place: FilePath, names: Names, choices: TableOptions
) -> tuple[tuple[int, ...], int]:
    """The order columns and the item column of a long table."""
    orders, item = given_orders(place, names, choices), given_item(place, names, choices)
    used = range(max((at + 1 for at, name in enumerate(names) if name), default=0))
    if not orders:
        free = [at for at in used if at != item]
        found = [at for at in free if cell_patterns.names_order(names[at])]
        if not found and len(used) == 2:
            found = ([at for at in free if not cell_patterns.names_item(names[at])] or free)[:1]
        if len(found) != 1:
            raise _unclear(place, "order", [names[at] for at in found or free])
        orders = (found[0],)
    if item is None:
        free = [at for at in used if at not in orders]
        found = [at for at in free if cell_patterns.names_item(names[at])] or free
        if len(found) != 1:
            raise _unclear(place, "item", [names[at] for at in found])
        item = found[0]
    if item in orders:
        problem = "the orders and the items are given the same column"
        raise ask(place, problem, "item_column", "pass another item_column=...")
    return orders, item


def position(wanted: Column, names: Names) -> int | None:
    if isinstance(wanted, str):
        for spelling in (str.strip, lambda name: name.strip().casefold()):
            found = [at for at, name in enumerate(names) if spelling(name) == spelling(wanted)]
            if len(found) == 1:
                return found[0]
    return {str(at + 1): at for at in range(len(names))}.get(str(wanted))


def _given(place: FilePath, option: str, wanted: Column, names: Names) -> int:
    if (found := position(wanted, names)) is not None:
        return found
    problem = f"no single column is {wanted!r} among {listed(names, 12)}"
    raise ask(place, problem, option, f"pass {option}=... with a name or a number counted from 1")


def _unclear(place: FilePath, role: str, candidates: Names) -> InputError:
    problem = f"it is unclear which column holds the {role}s: {listed(candidates, 12) or '(none)'}"
    cure = f"pass {role}_column=... with its name, or its number counted from 1"
    if role == "order" and len(candidates) > 1:
        who, when = (
            list(filter(fits, candidates))
            for fits in (cell_patterns.names_who, cell_patterns.names_time)
        )
        others = [name for name in candidates if not cell_patterns.names_item(name)]
        pair = [who[0], when[0]] if who and when else others[:2]
        example = f", as in order_column={','.join(pair)!r}" if len(pair) == 2 else ""
        cure += f"; if an order is several columns together, give them all{example}"
    return ask(place, problem, f"{role}_column", cure)
