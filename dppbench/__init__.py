"""Learn, score and sample determinantal point processes (DPPs).

This package offers the public names of `pipeline_pkg`, which holds the code, under the name of the
project and of its command. Each name is imported on first use.
"""

from typing import TYPE_CHECKING

import pipeline_pkg as _implementation

if TYPE_CHECKING:
    from pipeline_pkg import *  # noqa: F403
    from pipeline_pkg import __version__ as __version__
else:
    __all__ = list(_implementation.__all__)

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_implementation, name)

    def __dir__() -> list[str]:
        return list(__all__)
