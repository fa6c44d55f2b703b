"""The states within one string."""

import re
from collections.abc import Collection

# A run, as TraMineR writes it: (state,length).
RUN = re.compile(r"\(([^()]*), *(\d+) *\)", flags=re.ASCII)
_SEPARATORS = ("->", ">", "\N{RIGHTWARDS ARROW}", "-", ",", ";", "|", "/", " ")


def split(text: str, sep: str) -> list[str]:
    """A space stands for any run of blanks, and no separator for single characters."""
    if sep and text.startswith("[") and text.endswith("]") and "[" not in text[1:]:  # As pandas and JSON write a list.
        return [token.strip("'\"") for token in split(text[1:-1], sep)]
    if sep == " " or not text:
        return text.split()
    return [token.strip() for token in (text.split(sep) if sep else text)]


def seem_sequences(texts: Collection[str], sep: str) -> bool:
    """Whether some texts string a few states together, and are no compound labels such as ``N-NE`` or ``1-5``."""
    parts = [split(text, sep) for text in set(texts)]
    tokens = [token for own in parts for token in own]
    if len(parts) < 2 or len(tokens) < 2.3 * len(parts) or 2 * len(set(tokens)) > len(tokens):
        return False
    is_repeating = 4 * sum(len(set(own)) < len(own) for own in parts) >= len(parts)
    return is_repeating or (">" in sep and len({len(own) for own in parts}) > 1)


def likely_separator(texts: Collection[str]) -> str | None:
    if texts and all(RUN.match(text) for text in texts) and any(len(RUN.findall(text)) > 1 for text in texts):
        return "-"
    if sep := next((own for own in _SEPARATORS if seem_sequences(texts, own)), None):
        return sep
    # Words and codons are made of letters too, but they repeat, and hardly hold runs of one letter.
    distinct = set(texts)
    has_runs = 2 * sum(bool(re.search(r"(\w)\1\1", text)) and len(text) > 4 for text in distinct) > len(distinct)
    return "" if has_runs and 2 * len(distinct) > len(texts) and not any(map(str.isdigit, distinct)) else None
