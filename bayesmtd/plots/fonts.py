"""Fonts for the letters that matplotlib's own font lacks, such as Chinese ones."""

import contextlib
import unicodedata
from functools import cache
from typing import Any

from bayesmtd.errors import warn

# It comes with matplotlib, and has a box for every character. Unless it is asked for, each box draws a warning.
_BOXES = "Last Resort High-Efficiency"


def choose_fonts(artist: Any) -> None:
    """Give each text of a figure or of axes the installed fonts that its letters need. Warn once of any others."""
    from matplotlib.text import Text

    unknown: set[str] = set()
    for own in artist.findobj(Text):
        # LaTeX would run a label as a program.
        own.set_usetex(False)
        letters = {sign for sign in own.get_text() if not sign.isascii()}
        if letters and (lacking := _lacking(letters, own.get_fontproperties())):
            families, left = _families_for(frozenset(lacking))
            own.set_fontfamily([*own.get_fontfamily(), *families, *[_BOXES] * bool(left)])
            # Few such fonts have a bold face.
            own.set_fontweight("normal")
            unknown |= left
    if unknown:
        scripts = sorted({unicodedata.name(sign, "unnamed").split()[0] for sign in unknown})
        warn(
            f"No installed font has some characters of the labels ({', '.join(scripts[:5])}), so the picture shows "
            "boxes for them. Install a font that has them, such as Noto Sans or Noto Sans CJK, and start Python again."
        )


def _lacking(letters: set[str], properties: Any) -> set[str]:
    from matplotlib.font_manager import findfont

    for family in properties.get_family():
        single = properties.copy()
        single.set_family(family)
        with contextlib.suppress(ValueError):  # A style may name fonts that are not installed.
            letters = letters - _drawn_by(findfont(single, fallback_to_default=False), frozenset(letters))
    return letters


def _drawn_by(path: str, letters: frozenset[str]) -> frozenset[str]:
    from matplotlib.font_manager import get_font

    try:
        font = get_font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(sign for sign in letters if font.get_char_index(ord(sign)))


@cache
def _families_for(letters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """Those that draw the most letters first, and the letters that none draws."""
    drawn = {name: _drawn_by(path, letters) for name, path in _installed().items()}
    families = []
    for name in sorted(drawn, key=lambda name: (-len(drawn[name]), "Sans" not in name, name)):
        if letters & drawn[name]:
            families.append(name)
            letters -= drawn[name]
    return tuple(families), letters


@cache
def _installed() -> dict[str, str]:
    """The plainest file of each family."""
    from matplotlib.font_manager import findSystemFonts, fontManager

    # matplotlib lists the fonts once for good, and misses those installed since.
    for path in sorted(set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}):
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            fontManager.addfont(path)
    plainest_last = sorted(fontManager.ttflist, key=lambda font: (font.style == "normal", font.weight == 400))
    return {font.name: font.fname for font in plainest_last if "lastresort" not in font.name.lower().replace(" ", "")}
