"""Learn, score and sample determinantal point processes (DPPs).

The names in `__all__` are the public interface, and `import dppbench` offers the same ones. Every
submodule is private. To read the source, start with docs/architecture.md, then `fitting/fit.py`.

Examples
--------
>>> import dppbench
>>> baskets = [["tea", "jam"], ["tea"], ["rye", "jam"], ["rye"]]
>>> result = dppbench.fit(baskets, "independent")
>>> round(dppbench.log_likelihood(result.learned, baskets), 3)
-2.079
"""

import lazy_loader

# __init__.pyi lists the public names. Each is imported on first use, so that `dppbench --help` and
# short jobs pay only for what they need.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
