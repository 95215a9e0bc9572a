"""A table as a LaTeX document in plain ASCII, which a basic pdflatex compiles."""

import re
import unicodedata
from functools import cache

from pipeline_pkg.report.tables.cells import Table

_LONGEST_LINE = 48  # characters; a column of longer text wraps
_EM_PER_CHARACTER = 0.55
_MATH = {
    "±": r"\pm", "−": "-", "×": r"\times", "∞": r"\infty", "≤": r"\le", "≥": r"\ge", "<": "<",
    ">": ">", "|": "|", "→": r"\to", "·": r"\cdot", "∈": r"\in", "δ": r"\delta", "φ": r"\phi",
    "γ": r"\gamma", "α": r"\alpha", "β": r"\beta", "λ": r"\lambda", "μ": r"\mu", "σ": r"\sigma",
    "Δ": r"\Delta",
}  # fmt: skip
_ESCAPES = {
    **{sign: f"${{{command}}}$" for sign, command in _MATH.items()},
    **{sign: f"\\{sign}" for sign in "&%#_"},
    # The default text fonts lack these, and the typewriter font has them.
    **{sign: f"\\texttt{{\\symbol{{{ord(sign)}}}}}" for sign in '\\{}$^~"`'},
    # Braces keep these from being read as arguments of the line break before them.
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    "–": r"{\textendash}", "—": r"{\textemdash}", "’": "'", "“": "{``}", "”": "{''}",
    "ß": r"{\ss}", "ø": r"{\o}", "Ø": r"{\O}", "æ": r"{\ae}",
    "Æ": r"{\AE}", "ł": r"{\l}", "Ł": r"{\L}",
}  # fmt: skip
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0327": "c",
}  # fmt: skip


def as_latex(table: Table) -> str:
    """The page is as wide as the table needs, and a long table runs over several."""
    widths = [
        _EM_PER_CHARACTER * _width(heading, [cell.text for cell in cells]) + 0.5
        for heading, cells in zip(table.headings, zip(*table.rows, strict=True), strict=True)
    ]
    columns = "".join(
        rf">{{\ragged{'left' if is_numeric else 'right'}\arraybackslash}}p{{{width:.1f}em}}"
        for width, is_numeric in zip(widths, table.numeric, strict=True)
    )
    page = max(sum(widths) + 1.2 * len(widths), 40) + 7
    lines = [
        r"\documentclass{article}",
        r"\usepackage{array,booktabs,longtable}",
        rf"\usepackage[paperwidth={page:.0f}em,paperheight=297mm,margin=3em]{{geometry}}",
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
    escaped = "".join(map(_character, unicodedata.normalize("NFC", text)))
    return re.sub("-(?=-)", "-{}", escaped)  # two hyphens would join into a dash


@cache
def _character(character: str) -> str:
    if character in _ESCAPES or character.isascii():
        return _ESCAPES.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}\\allowbreak{{}}"


def _line(texts: list[str]) -> str:
    return " & ".join(map(escape, texts)) + r" \\"


def _width(heading: str, texts: list[str]) -> int:
    """In characters, with headings free to wrap between words."""
    longest = max(len(text) for text in (*texts, *heading.split()))
    return min(max(longest, len(heading) // 3 + 2), _LONGEST_LINE)
