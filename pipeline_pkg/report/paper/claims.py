"""The table of the paper's claims, each with its rule, its measured figure and its verdict."""

from pipeline_pkg.report.cells import Row, Table
from pipeline_pkg.report.paper import kernel_claims, speed_claims, theory_claims
from pipeline_pkg.report.paper.duels import Experiments
from pipeline_pkg.report.paper.verdicts import RULES

CLAIMS = [*theory_claims.CLAIMS, *speed_claims.CLAIMS, *kernel_claims.CLAIMS]


def claims_table(experiments: Experiments) -> Table:
    rows: list[Row] = []
    for claim in CLAIMS:
        found = claim.judge(experiments)
        rows.append(
            {
                "Claim": claim.words,
                "Verdict": found.verdict,
                "Measured": found.measured,
                "Rule": claim.rule,
            }
        )
    return Table("claims", "The claims of Mariet and Sra (2015)", RULES, rows)
