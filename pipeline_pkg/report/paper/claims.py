"""The paper's claims as tables: the verdicts alone, and each with its figure and its rule."""

from pipeline_pkg.report.compare.settings import Experiments
from pipeline_pkg.report.paper import kernel_claims, speed_claims, theory_claims
from pipeline_pkg.report.paper.verdicts import RULES, Claim, SpeedClaim
from pipeline_pkg.report.tables.cells import Row, Table

CLAIMS: list[Claim | SpeedClaim] = [
    *speed_claims.CLAIMS,
    *theory_claims.CLAIMS,
    *kernel_claims.CLAIMS,
]
RIVALS = {"published": "EM as published", "shared": "EM on the shared pass"}
_FORMS = (
    "As published, EM and Picard both work subset by subset, in the same NumPy and LAPACK code. On "
    "the shared pass, both take the same steps with one tuned pass over the data, and a form of EM "
    "that the paper's authors did not have."
)


def claims_tables(experiments: Experiments) -> tuple[list[Table], Table]:
    """The verdicts, for the top of the page, and their grounds."""
    speed: list[Row] = []
    others: list[Row] = []
    grounds: list[Row] = []
    for claim in CLAIMS:
        if isinstance(claim, SpeedClaim):
            findings = {rival: claim.judge(experiments, form) for form, rival in RIVALS.items()}
            verdicts = {f"Against {rival}": found.verdict for rival, found in findings.items()}
            speed.append({"Claim": claim.words, **verdicts})
        else:
            findings = {"": claim.judge(experiments)}
            others.append({"Claim": claim.words, "Verdict": findings[""].verdict})
        grounds += [
            {
                "Claim": claim.words + f", against {rival}" * bool(rival),
                "Verdict": found.verdict,
                "Measured": found.measured,
                "Rule": claim.rule,
            }
            for rival, found in findings.items()
        ]
    return [
        Table("verdicts-speed", "Is Picard faster than EM, as the paper says?", _FORMS, speed),
        Table("verdicts-other", "Its other claims", "", others),
    ], Table("claims", "The claims of Mariet and Sra (2015)", RULES, grounds)
