"""What all plots share. Figures are made without pyplot, so no window opens and no global state changes."""

from pathlib import Path

from matplotlib.figure import Figure

from rflab.core.errors import InputError
from rflab.core.output import replacing

_FORMATS = (".png", ".svg", ".pdf")
#: Okabe and Ito's palette, which stays distinct for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


def literal(text: str) -> str:
    """A user's text must not be taken for mathematics."""
    return text.replace("$", r"\$")


def axis_label(name: str, unit: str) -> str:
    return literal(f"{name.replace('_', ' ')} ({unit})" if unit else name.replace("_", " "))


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot tell the plot's format from the name {path.name}; end it in {', '.join(_FORMATS)}")
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)
