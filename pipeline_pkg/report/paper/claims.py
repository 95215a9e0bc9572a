"""The paper's claims as tables: the verdicts alone, and each with its evidence and its rule."""

from collections import Counter

from pipeline_pkg.report.compare.settings import Experiments
from pipeline_pkg.report.paper import kernel_claims, speed_claims, theory_claims
from pipeline_pkg.report.paper.verdicts import RULES, Claim, Judgement, SpeedClaim
from pipeline_pkg.report.tables.cells import Row, Table
from pipeline_pkg.report.text import joined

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
    """Return the tables of verdicts, for the top of the page, and the table of their evidence."""
    speed: list[Row] = []
    others: list[Row] = []
    evidence: list[Row] = []

    def judged(statement: str, rule: str, judgement: Judgement) -> str:
        verdict, measured = judgement.verdict, judgement.measured
        evidence.append(
            {"Claim": statement, "Verdict": verdict, "Measured": measured, "Rule": rule}
        )
        return verdict

    for claim in CLAIMS:
        row: Row = {"Claim": claim.statement}
        if isinstance(claim, SpeedClaim):
            for form, rival in RIVALS.items():
                statement = f"{claim.statement}, against {rival}"
                row[f"Against {rival}"] = judged(
                    statement, claim.rule, claim.judge(experiments, form)
                )
            speed.append(row)
        else:
            row["Verdict"] = judged(claim.statement, claim.rule, claim.judge(experiments))
            others.append(row)
    return [
        Table(
            "verdicts-speed",
            "Is Picard faster than EM, as Mariet and Sra (2015) say?",
            _FORMS,
            speed,
        ),
        Table("verdicts-other", "The paper's other claims", "", others),
    ], Table("claims", "The claims of Mariet and Sra (2015)", RULES, evidence)


def verdicts_in_brief(experiments: Experiments) -> str:
    """Return a sentence that counts the verdicts of each kind."""
    _, evidence = claims_tables(experiments)
    counts = Counter(cell.text for cell in evidence.columns["Verdict"])
    tally = joined(f"{count} “{verdict}”" for verdict, count in counts.most_common())
    return f"The verdicts on the claims of Mariet and Sra (2015) are {tally}."
