"""Fits of the solvers that later releases may improve. It prints their answers as JSON.

"pinned" is stored in improvable.json, and "held out" in held_out_floors.json.
"""

import json

from pipeline_pkg import fit, log_likelihood, read_subsets

data = read_subsets("baskets.csv")
test = read_subsets("new.csv", labels=data.labels, drop_unknown=True)
FITS = {
    "default": {},
    "auto, low rank": {"solver": "auto", "rank": 2, "validation": 0.25},
    "ndpp": {"solver": "ndpp"},
    "ndpp, given": {"solver": "ndpp", "rank": 2, "skew_rank": 1, "strength": 1.0},
    "mixture": {"solver": "mixture"},
    "mixture, sized": {"solver": "mixture", "components": 3, "rank": 1},
    "mixture, given": {"solver": "mixture", "components": 3, "rank": 0, "strength": 1.0},
}
pinned, held_out = {}, {}
for name, options in FITS.items():
    # Rounding errors grow over a whole fit, so only its first steps are pinned.
    short = fit(data, max_iter=5, seed=1, **options)
    pinned[name] = [short.status, *short.trace["log_likelihood"], *short.learned.item_marginals()]
    # The seed picks the validation part and the start, and moves the score by about 0.01.
    models = [fit(data, seed=seed, **options).learned for seed in range(4)]
    held_out[name] = [log_likelihood(model, test) for model in models]
print(json.dumps({"pinned": pinned, "held out": held_out}))
