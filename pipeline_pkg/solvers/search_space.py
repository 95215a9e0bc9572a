"""The settings that the search of `mixture_search.py` may try, and what trying them costs.

A *move* multiplies one setting by a factor. The sizes (`components`, `rank` and `skew_rank`) only
grow, and the penalties (`strength` and `ridge`) go both ways. A move is allowed unless the user has
fixed its setting, or the model would become too large.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from pipeline_pkg.core.limits import MAX_COMPONENTS, MAX_RANK, check_mixture
from pipeline_pkg.core.subsets import Subsets
from pipeline_pkg.passes.shards import shards_of
from pipeline_pkg.solvers.mixture_objective import Settings

_SIZE_LIMITS = {"components": MAX_COMPONENTS, "rank": MAX_RANK, "skew_rank": MAX_RANK // 2}
_FIRST_COMPONENTS = 8
_WEAKEST_PENALTY, _STRONGEST_PENALTY = 1e-6, 1e6
# A penalty that has fallen below this share of its usual value falls by two steps at a time.
_FAR_BELOW_USUAL = 0.05

# These limits keep a fit within 2 GB and some minutes on one core. Work is as `iteration_work`
# counts it.
_MOST_PARAMETERS = 6_000_000
_MOST_ITERATION_WORK, _MOST_SEARCH_WORK = 2.5e8, 1.2e11
# However large the data, an iteration and a search may cost this many iterations at the usual size.
_LEAST_ITERATION_ALLOWANCE, _LEAST_SEARCH_ALLOWANCE = 1.5, 400


class Move(NamedTuple):
    """A change that multiplies one of the `Settings` by a factor."""

    setting: str
    factor: float

    @property
    def is_growth(self) -> bool:
        """Whether it changes a size, and not a penalty."""
        return self.setting in _SIZE_LIMITS

    def undoes(self, other: Move) -> bool:
        """Return whether it changes the same setting as another move, in the opposite direction."""
        return self.setting == other.setting and (self.factor > 1) != (other.factor > 1)


# Where items hardly interact, only a much stronger penalty stops the model from fitting noise, and
# a small step towards it can lose. A search that also chooses the sizes spends its work on those.
_MUCH_STRONGER_RIDGE = Move("ridge", 9)
# A round of the search tries the moves in this order.
MOVES = (
    Move("components", 2),
    Move("rank", 2),
    Move("ridge", 1 / 3),
    Move("strength", 1 / 2.5),
    Move("skew_rank", 2),
    Move("strength", 2.5),
    Move("ridge", 3),
    _MUCH_STRONGER_RIDGE,
)


@dataclass(frozen=True)
class SearchSpace:
    """What a search may choose.

    Attributes
    ----------
    usual : Settings
        Settings that suit most data, with the user's own choices in place.
    free : frozenset of str
        The names of the settings that the search may change.
    """

    usual: Settings
    free: frozenset[str]

    @classmethod
    def of(
        cls, defaults: Settings, n_items: int, given: Mapping[str, Any], grows: bool = False
    ) -> SearchSpace:
        """Combine a solver's defaults with the user's options.

        Parameters
        ----------
        defaults : Settings
            The solver's usual settings.
        n_items : int
            The number of items. The sizes that were not given shrink until they suit that many.
        given : mapping
            The settings that the user fixed, by name. None means that one was not given. A given
            ``strength`` fixes both penalties.
        grows : bool, default False
            Whether the search chooses the sizes too. By default it chooses only the penalties.

        Raises
        ------
        InputError
            If the given sizes are too large for so many items.
        """
        fixed = {name: value for name, value in given.items() if value is not None}
        if "strength" in fixed:
            fixed["ridge"] = defaults.ridge * fixed["strength"]
        sizes = {name: getattr(defaults, name) for name in _SIZE_LIMITS if name not in fixed}
        while True:
            usual = replace(defaults, **fixed, **sizes)
            halved = {name: (size + 1) // 2 for name, size in sizes.items()}
            if n_items * usual.width <= _MOST_PARAMETERS or halved == sizes:
                break
            sizes = halved
        check_mixture(n_items, usual.components, usual.rank, usual.skew_rank)

        free = set(sizes) if grows else set()
        if "strength" not in fixed and usual.components > 1:
            free.add("strength")
        if "strength" not in fixed and usual.columns > 0:
            free.add("ridge")
        return cls(usual, frozenset(free))

    @property
    def grows(self) -> bool:
        """Whether the search may change a size."""
        return not self.free.isdisjoint(_SIZE_LIMITS)

    @property
    def first(self) -> Settings:
        """The settings with which a search begins: the usual ones, but with few components."""
        if "components" not in self.free:
            return self.usual
        return replace(self.usual, components=min(self.usual.components, _FIRST_COMPONENTS))

    def greatest_width(self, n_items: int) -> int:
        """Return the greatest number of parameters for each item that the search can reach."""
        if not self.grows:
            return self.usual.width
        reachable = min(MAX_COMPONENTS + 2 * MAX_RANK, _MOST_PARAMETERS // n_items)
        return max(self.usual.width, reachable)

    def work_limit(self, data: Subsets) -> float:
        """Return the work after which a search on these subsets tries no more moves."""
        return max(_MOST_SEARCH_WORK, _LEAST_SEARCH_ALLOWANCE * iteration_work(data, self.usual))

    def after(self, move: Move, settings: Settings, data: Subsets) -> Settings | None:
        """Return the settings after a move, or None if the move is not allowed."""
        if move.setting not in self.free or (move == _MUCH_STRONGER_RIDGE and self.grows):
            return None
        if move.is_growth:
            return self._grown(move, settings, data)
        current, usual = getattr(settings, move.setting), getattr(self.usual, move.setting)
        penalty = current * move.factor
        if move.factor < 1 and current < _FAR_BELOW_USUAL * usual:
            penalty *= move.factor
        if not _WEAKEST_PENALTY <= penalty <= _STRONGEST_PENALTY:
            return None
        return _with_setting(settings, move.setting, penalty)

    def _grown(self, move: Move, settings: Settings, data: Subsets) -> Settings | None:
        """Return the settings with a greater size, or None if that is useless or too costly."""
        current, usual = getattr(settings, move.setting), getattr(self.usual, move.setting)
        # The first growth goes straight to the usual size.
        size = min(max(int(current * move.factor), usual), _SIZE_LIMITS[move.setting])
        has_full_rank = move.setting != "components" and current >= data.n_items
        if size == current or has_full_rank:
            return None
        grown = _with_setting(settings, move.setting, size)
        allowance = _LEAST_ITERATION_ALLOWANCE * iteration_work(data, self.usual)
        is_quick = iteration_work(data, grown) <= max(_MOST_ITERATION_WORK, allowance)
        return grown if is_quick and data.n_items * grown.width <= _MOST_PARAMETERS else None


def iteration_work(data: Subsets, settings: Settings) -> float:
    """Estimate the work of one iteration, in units of about a nanosecond on one core.

    Each distinct subset needs a term for every component, and one determinant. Each component also
    needs its normalising constant.
    """
    components, columns, work = settings.components, settings.columns, 0.0
    for subsets, _ in shards_of(data).groups:
        size = subsets.shape[1]
        determinant = 0.14 * size * min(size, columns) * (columns + 40)
        work += len(subsets) * (components * (3 + 0.3 * size) + determinant)
    normaliser = data.n_items * (60 + 0.1 * columns**2) + 0.6 * columns**3
    return work + components * normaliser


def _with_setting(settings: Settings, name: str, value: Any) -> Settings:
    return replace(settings, **{name: value})
