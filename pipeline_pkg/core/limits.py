"""The stated limits, checked before memory is spent."""

from numbers import Integral

from pipeline_pkg.core.errors import InputError

MAX_DENSE_ITEMS = 5_000
MAX_ITEMS = 1_000_000
MAX_SUBSETS = 20_000_000
MAX_ENTRIES = 500_000_000  # items summed over all subsets
MAX_FACTOR_ENTRIES = MAX_DENSE_ITEMS**2
MAX_COMPONENTS = 256
MAX_RANK = 128  # of V, and of A and B together

_MATRICES_IN_A_FIT = 40  # L-BFGS, the hungriest solver, with its history


def check_count(name: str, value: object, least: int, most: int | None = None) -> int:
    """Return `value` if it is a whole number within the bounds."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if most is not None and int(value) > most:
        raise InputError(f"{name} is {int(value):,}, and the limit is {most:,}")
    return int(value)


def check_dense(n_items: int) -> None:
    """Refuse a catalogue too large for an N×N kernel."""
    if n_items > MAX_DENSE_ITEMS:
        gigabytes = 8e-9 * n_items**2
        raise InputError(
            f"{n_items:,} items are too many for a full kernel (the limit is "
            f"{MAX_DENSE_ITEMS:,}): it needs {gigabytes:,.1f} GB of memory, and fitting it up to "
            f"{_MATRICES_IN_A_FIT * gigabytes:,.0f} GB. Use the solver auto or mixture with its "
            "own start, or drop rare items with a minimum item count (min_count, --min-count)"
        )


def check_factor(n_items: int, rank: int) -> None:
    """Refuse an N×r factor that is too large."""
    if n_items * rank > MAX_FACTOR_ENTRIES:
        raise InputError(
            f"{n_items:,} items at rank {rank:,} make a factor of {n_items * rank:,} entries, and "
            f"the limit is {MAX_FACTOR_ENTRIES:,}; use the solver auto or mixture, lower the rank, "
            "or drop rare items (min_count)"
        )


def check_mixture(n_items: int, components: int, rank: int, skew_rank: int) -> None:
    """Refuse a mixture, or one DPP of its family, that is too large."""
    check_count("components", components, 1, MAX_COMPONENTS)
    check_count("rank", rank, 0, MAX_RANK)
    check_count("skew_rank", skew_rank, 0, MAX_RANK // 2)
    entries = n_items * (components + rank + 2 * skew_rank)
    if entries > MAX_FACTOR_ENTRIES:
        raise InputError(
            f"{n_items:,} items × (components + rank + 2 × skew_rank) make {entries:,} parameters, "
            f"and the limit is {MAX_FACTOR_ENTRIES:,}; lower these options, or leave them out so "
            "that they shrink to fit"
        )


def check_entries(entries: float) -> None:
    """Refuse subsets that hold too many items in all."""
    if entries > MAX_ENTRIES:
        raise InputError(
            f"the subsets would hold about {entries:,.0f} items in all, and the limit is "
            f"{MAX_ENTRIES:,}; use fewer subsets"
        )
