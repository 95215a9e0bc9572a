"""Figures printed in Z. Mariet and S. Sra, "Fixed-point algorithms for learning determinantal point
processes", ICML 2015."""

CREDIT = "Printed values are from Mariet and Sra (2015)."
N_SUBSETS = 5_000

# Tables 1 and 2 give the final log-likelihood and the seconds to 99%, by distribution and N.
SYNTHETIC = {
    ("basic", 50): {"picard": (-15.5, 17.3), "em": (-15.5, 30.7)},
    ("basic", 100): {"picard": (-24.4, 143), "em": (-24.2, 75.5)},
    ("basic", 150): {"picard": (-32.5, 40.7), "em": (-32.5, 84.0)},
    ("basic", 200): {"picard": (-40.8, 51.1), "em": (-41.2, 1730)},
    ("basic", 250): {"picard": (-45.7, 99.1), "em": (-46.0, 2850)},
    ("wishart", 50): {"picard": (-33.0, 0.2), "em": (-33.1, 2.0)},
    ("wishart", 100): {"picard": (-66.2, 0.5), "em": (-66.2, 3.6)},
    ("wishart", 150): {"picard": (-99.2, 0.8), "em": (-99.3, 5.2)},
    ("wishart", 200): {"picard": (-132.1, 1.2), "em": (-132.4, 8.9)},
    ("wishart", 250): {"picard": (-165.1, 2.5), "em": (-165.7, 11)},
}

# Table 3 gives δ by category and start.
DELTAS = {
    "furniture": {"wishart": 4.4e-2, "moments": 1.2e-3},
    "carseats": {"wishart": 3.7e-2, "moments": 7.6e-4},
    "safety": {"wishart": 3.3e-2, "moments": 8.0e-4},
    "strollers": {"wishart": 3.9e-2, "moments": 3.0e-3},
    "media": {"wishart": 2.3e-2, "moments": 2.4e-3},
    "health": {"wishart": 2.6e-2, "moments": 7.4e-3},
    "toys": {"wishart": 2.0e-2, "moments": 5.9e-3},
    "bath": {"wishart": 2.6e-2, "moments": 2.9e-3},
    "apparel": {"wishart": 9.2e-3, "moments": 4.3e-3},
    "bedding": {"wishart": 1.3e-2, "moments": 7.6e-3},
    "diaper": {"wishart": 7.2e-3, "moments": 5.3e-3},
    "gear": {"wishart": 2.3e-3, "moments": 9.0e-3},
    "feeding": {"wishart": 4.9e-4, "moments": 2.1e-3},
}
