"""Finding installed fonts for characters that matplotlib's own font lacks, such as Chinese ones."""

from collections.abc import Iterable
from pathlib import Path

from matplotlib import font_manager, get_data_path
from matplotlib.ft2font import FT2Font

from pipeline_pkg.report.text import printable

_DEFAULT_FONT = Path(get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf"
_MOST_QUOTED = 8


def fallback_fonts(texts: Iterable[str]) -> tuple[list[str], list[str]]:
    """Return the font families to add for these texts, and advice if some characters have none.

    The system's fonts are searched afresh, since matplotlib's cache of them would miss a font that
    was installed on this advice.
    """
    missing = set(printable("".join(texts)))
    missing -= _covered(str(_DEFAULT_FONT), missing)
    families = []
    for path in sorted(font_manager.findSystemFonts() if missing else [], key=_preference):
        if covered := _covered(path, missing):
            font_manager.fontManager.addfont(path)
            families.append(FT2Font(path).family_name)
            missing -= covered
        if not missing:
            break
    if not missing:
        return families, []
    advice = (
        f"No installed font has the characters {' '.join(sorted(missing)[:_MOST_QUOTED])}, so the "
        "static figures show boxes in their place. Install a font that has them and draw the "
        "figures again. For Chinese, Japanese and Korean, install Noto Sans CJK (on Debian or "
        "Ubuntu, “apt install fonts-noto-cjk”), or copy such a font into ~/.fonts."
    )
    return families, [advice]


def _covered(path: str, characters: set[str]) -> set[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return set()
    # A bitmap font cannot be embedded in a PDF, and the "last resort" font has only boxes.
    if not font.scalable or "lastresort" in font.family_name.lower().replace(" ", ""):
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}


def _preference(path: str) -> tuple[bool, bool, str]:
    """Sort upright fonts of regular weight first, and among them those without serifs."""
    name = Path(path).stem.lower()
    is_styled = any(
        word in name for word in ("bold", "black", "light", "thin", "italic", "oblique")
    )
    return is_styled, "serif" in name, name
