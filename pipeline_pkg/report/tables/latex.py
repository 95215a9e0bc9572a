"""A table as a LaTeX document in plain ASCII, which a basic pdflatex compiles."""

import re
import unicodedata
from functools import cache

from pylatexenc.latexencode import UnicodeToLatexEncoder

from pipeline_pkg.report.tables.cells import Table

# A column whose text has more characters than this wraps.
_WIDEST_COLUMN = 48
_EM_PER_CHARACTER = 0.55

_ENCODER = UnicodeToLatexEncoder(
    replacement_latex_protection="braces-all", unknown_char_warning=False
)
# pylatexenc also knows commands that need further packages or fonts, so only these are used.
_BASIC_COMMAND = re.compile(
    r"""\{\\(
        [&%\#_] | [`'^~=."uvrHc] (\{?[A-Za-z]\}?|\{?\\i\}?) | ss | o | O | ae | AE | oe | OE | l | L
        | ensuremath\{(-|<|>|\\(pm|infty|leq|geq|in|approx))\}
        | text(endash|emdash|quote(left|right|dblleft|dblright)|ellipsis)
    )\}""",
    re.VERBOSE,
)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_OVERRIDES = {
    # The default text fonts lack these, and the typewriter font has them.
    **{sign: f"\\texttt{{\\symbol{{{ord(sign)}}}}}" for sign in '\\{}$^~"`|'},
    # Braces keep these from being read as arguments of the line break before them.
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    # The text forms of these need fonts that a minimal installation lacks.
    "×": r"\ensuremath{\times}",
    "→": r"\ensuremath{\to}",
    "·": r"\ensuremath{\cdot}",
}


def as_latex(table: Table) -> str:
    """Return a document whose page is as wide as the table. A long table runs over several."""
    widths = [
        _EM_PER_CHARACTER * _width(heading, [cell.text for cell in cells]) + 0.5
        for heading, cells in table.columns.items()
    ]
    columns = "".join(
        rf">{{\ragged{'left' if is_numeric else 'right'}\arraybackslash}}p{{{width:.1f}em}}"
        for width, is_numeric in zip(widths, table.is_numeric, strict=True)
    )
    page_width = max(sum(widths) + 1.2 * len(widths), 40) + 7
    lines = [
        r"\documentclass{article}",
        r"\usepackage{array,booktabs,longtable}",
        rf"\usepackage[paperwidth={page_width:.0f}em,paperheight=297mm,margin=3em]{{geometry}}",
        r"\pagestyle{empty}\setlength{\parindent}{0pt}\renewcommand{\arraystretch}{1.15}",
        r"\begin{document}",
        rf"\textbf{{{escape(table.title)}.}} {escape(table.note)}",
        rf"\begin{{longtable}}{{{columns}}}",
        rf"\toprule {_line(table.headings)} \midrule\endhead\bottomrule\endfoot",
        *(_line([cell.text for cell in row]) for row in table.rows),
        r"\end{longtable}",
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"


def escape(text: str) -> str:
    """Return LaTeX that prints the text. A character outside the basic fonts becomes [U+XXXX]."""
    escaped = "".join(map(_escape_character, unicodedata.normalize("NFC", text)))
    # Two hyphens would join into a dash.
    return re.sub("-(?=-)", "-{}", escaped)


@cache
def _escape_character(character: str) -> str:
    if character in _OVERRIDES:
        return _OVERRIDES[character]
    encoded: str = _ENCODER.unicode_to_latex(character)
    if character.isascii() or character in _GREEK or _BASIC_COMMAND.fullmatch(encoded):
        return encoded
    return f"{{[}}U+{ord(character):04X}{{]}}\\allowbreak{{}}"


def _line(texts: list[str]) -> str:
    return " & ".join(map(escape, texts)) + r" \\"


def _width(heading: str, texts: list[str]) -> int:
    """Return a column's width in characters. Its heading may wrap between words."""
    longest = max(len(text) for text in (*texts, *heading.split()))
    return min(max(longest, len(heading) // 3 + 2), _WIDEST_COLUMN)
