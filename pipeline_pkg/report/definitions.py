"""The sentences that define the report's terms, for the notes of tables and for the page."""

from pipeline_pkg.report.compare.statistics import CONFIDENCE
from pipeline_pkg.report.compare.winners import TIMING_DRIFT

LEVEL = f"{CONFIDENCE:.0%}"

SCORE = (
    "A score is a mean log-likelihood per subset, in nats, and higher is better. A held-out score "
    "is measured on test subsets that no solver saw."
)
SETTING = "A setting is one dataset and one start. Within it, all solvers get the same seeds."
WINNER = (
    f"A solver wins a setting only if its {LEVEL} paired confidence interval over seeds puts it "
    "ahead of every rival. A failed fit, a score of −∞ or a target that is never reached loses its "
    "seed outright."
)
SHARED_TEST_PART = (
    "Where all seeds have the same test subsets, or there is only one seed, an interval of "
    "held-out scores also covers the paired standard error over those subsets."
)
HELD_OUT_TARGET = (
    "The held-out target lies 90% of the way from the start's held-out log-likelihood to the best "
    "final one on that seed, and at least halfway from the baseline's to that best. A fit that "
    "passes the target but ends below it has not reached it."
)
TRAINING_GAP = (
    "The training gap runs from the shared start to the best final training score on that seed."
)
TRAINING_TARGETS = (
    f"{TRAINING_GAP} “99%” means within 1% of that best, and 0 s means that the start was "
    "already there."
)
TIMING_NOISE = (
    f"To allow for timing noise, an interval of times is widened by {TIMING_DRIFT:.0%} and by the "
    "ratio of wall time to CPU time."
)
INTERACTION_ERROR = (
    "The interaction error is the relative error of the learned marginal kernel off its diagonal: "
    "0 is perfect, and 1 is no better than independent items."
)
STUCK = (
    "A fit is stuck if it ended below the training score of independent items or of the true "
    "kernel, although its family of models holds that better point."
)
ORACLE = (
    "An oracle starts from the true kernel, and is never a winner. It shows what the data allows, "
    "unless its solver stops before it has moved away from the truth."
)
SELF_REPORTED = (
    "A self-reported score comes from a user's model with too many items to check that its "
    "probabilities sum to 1."
)
TUNED = (
    "A tuned solver is charged the cost of its whole search, in which its options are chosen on "
    "the validation part."
)
SIGNIFICANT = (
    f"A lead is significant if its {LEVEL} confidence interval (CI) excludes a tie. Solvers are "
    "compared in pairs, on the same data and seed, and a failed fit or a missed target loses its "
    f"pair. {TIMING_NOISE}"
)
