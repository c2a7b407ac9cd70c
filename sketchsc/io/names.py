"""What the name of a column or an array says about its content."""

import re
from collections.abc import Sequence

from sketchsc._core.feedback import warn

POINTS = frozenset({"x", "points", "fea", "data", "features", "embeddings"})
_LABELS = frozenset(
    {"label", "class", "classes", "cluster", "target", "group", "category", "truth", "gt"}
    | {"gnd", "cids", "gtlabel", "groundtruth", "ytrue"}
)
_IDS = frozenset({"", "id", "index", "idx", "name", "row", "rowname", "sample", "unnamed0"})
_LISTED = 6


def plain(name: str) -> str:
    """Reduce ``obj.Gt_Label`` to ``gtlabel``: the last part, in lower-case letters and digits."""
    return re.sub(r"[\W_]", "", re.split(r"[./](?=[^\W\d])", name)[-1]).lower()


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def names_labels(name: str) -> bool:
    """Tell whether a name is one that true labels commonly go by, such as ``class_id``."""
    words = _words(name)
    while len(words) > 1 and words[-1] in ("id", "ids", "name", "names"):
        words.pop()
    return any(
        word in _LABELS or word.removesuffix("s") in _LABELS for word in [plain(name), *words[-1:]]
    )


def names_ids(name: str) -> bool:
    """Tell whether a name is one that row ids commonly go by, such as ``sample_id``."""
    word = plain(name)
    known = word in _IDS or word in ("ids", "names", "rownames", "indexlevel0")
    return known or (_words(name)[-1:] == ["id"] and not names_labels(name))


def warn_of_named_columns(points: object) -> None:
    """Warn if a DataFrame, all of whose columns are used, seems to hold ids or labels."""
    names = (name for name in getattr(points, "columns", ()) if isinstance(name, str))
    if odd := [quoted(name) for name in names if names_ids(name) or names_labels(name)]:
        warn(
            f"every column is used as a coordinate, even {listing(odd)}; drop ids and labels first"
        )


def quoted(text: str) -> str:
    """Quote a piece of a file for a message: short, on one line, with no control characters."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listing(items: Sequence[str]) -> str:
    """Join the first few items for a message."""
    rest = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + rest
