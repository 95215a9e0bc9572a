"""What surrounds the data in a text file: comments at the top, or a Markdown fence."""

import re

from pipeline_pkg.core.wording import counted

# "#1 mug" is an item, so a comment needs a space after its sign.
_COMMENTS = re.compile(r"(?:\s*+(?:#+|//)(?: .*)?\n)++")
_FENCE = re.compile(r"\s*+```\w*(?=\n)")


def unwrap(text: str, notes: list[str]) -> str:
    """The text with its wrapping blanked out, so that lines keep their numbers."""
    if (fence := _FENCE.match(text)) and text.rstrip().endswith("\n```"):
        notes.append("skipped the ``` lines around the data")
        text = "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")
    if comments := _COMMENTS.match(text):
        n_lines = comments[0].count("\n")
        notes.append(f"skipped {counted(n_lines, 'line')} of comments at the top")
        text = "\n" * n_lines + text[comments.end() :]
    return text
