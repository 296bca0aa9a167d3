"""What all figures share: colours, labels that stay text, and margins that fit them."""

import io
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import Formatter, MaxNLocator

from psa.dataset.numbers import number, printable
from psa.dataset.view import ResultsView
from psa.errors import InputError, suggest

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
COLOURS = BLUE, ORANGE, GREEN, RED, PINK, SKY, *_ = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#000000",
    "#999999",
)
INK = "#222222"
MARKERS = "os^Dv<>P"
DASHES = ("-", "--", "-.", ":")
WIDTH, FONT = 6.4, 9.5
LINE = 1.3 * FONT / 72
Legend = list[tuple[Any, str]]
_OURS = "psa"


class _Ticks(Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(x)

    def format_ticks(self, values: Sequence[float]) -> list[str]:  # type: ignore[override]
        step, largest = np.ptp(values) / max(1, len(values) - 1), np.max(np.abs(values))
        scale, suffix = (1e9, "bn") if step >= 1e8 else (1e6, "m") if step >= 1e5 and largest >= 1e6 else (1, "")
        cleaned = [0 if abs(value) < 1e-6 * step else value / scale for value in values]
        return [number(value, 9).replace("-", "−", int(value < 0)) + suffix * bool(value) for value in cleaned]


def begin(results: ResultsView, table: str, ax: Axes | None) -> Axes:
    if table not in results.tables:
        results.table(table)
    if ax is None:
        from matplotlib import pyplot

        ax = new_axes(pyplot.figure())
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=FONT)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(_Ticks())
    return ax


def new_axes(figure: Any) -> Axes:
    """Axes that are alone in their figure, which `finish` may therefore resize."""
    return figure.add_axes((0.1, 0.1, 0.8, 0.8), label=_OURS)  # type: ignore[no-any-return]


@cache
def _report_style() -> dict[Any, Any]:
    style = {k: v for k, v in matplotlib.rcParamsDefault.items() if k not in ("backend", "interactive")}
    return style | {"svg.fonttype": "none", "svg.hashsalt": "psa", "text.hinting": "no_hinting"}


@contextmanager
def report_axes() -> Iterator[Axes]:
    """Text stays text in the SVG, and the user's own style does not reach the report."""
    with matplotlib.rc_context({k: v for k, v in _report_style().items() if matplotlib.rcParams[k] != v}):
        yield new_axes(Figure())


def warm_up() -> None:
    """Loads the fonts and the writers."""
    with report_axes() as ax:
        for form in ("svg", "png"):
            ax.figure.savefig(io.BytesIO(), format=form, dpi=20)  # type: ignore[union-attr]


def note(ax: Axes, x: float, y: float, text: str, align: str, **style: Any) -> None:
    ax.text(x, y, text, ha=align, va="center_baseline", fontsize=FONT - 1, parse_math=False, **style)


def chosen(name: str | None, known: Sequence[str], kind: str) -> str:
    """The given name, or else the first."""
    if not len(known) or (name is not None and name not in known):
        raise InputError(f"These results have no {kind}{f' {name!r}' if name else ''}. {suggest(name or '', known)}")
    return known[0] if name is None else name


def wrapped(text: object, width: int, lines: int = 2) -> str:
    """Too long a label loses its middle, as labels that start alike usually differ at the end."""
    text = printable(text)
    if len(parts := textwrap.wrap(text, width)) > lines:
        parts = [*parts[: lines - 1], "…" + text[1 - width :]]
    return "\n".join(parts)


def rows(ax: Axes, labels: Iterable[object], lines: bool = True) -> np.ndarray:
    """One row for each label, from the top. Returns their positions."""
    texts = [wrapped(label, 32) for label in labels]
    positions = np.arange(len(texts))
    ax.set_yticks(positions, texts, parse_math=False)
    ax.set_ylim(max(len(texts), 1) - 0.4, -0.6)
    ax.tick_params(axis="y", left=False)
    ax.set_gid("rows")
    if lines:
        ax.grid(axis="x", color="#e4e4e4")
        ax.set_axisbelow(True)
    return positions


def leading(table: Any, by: str, top: int | None) -> tuple[Any, str]:
    """The rows with the largest values, and a remark if some were left out."""
    ranked = table.dropna(subset=by).sort_values(by, ascending=False, kind="stable")
    return ranked[:top], f"; the {top} largest of {len(ranked):,}" if top and len(ranked) > top else ""


def whiskers(ax: Axes, y: Any, lower: Any, upper: Any, colour: str = INK, width: float = 1.2) -> Any:
    return ax.hlines(y, lower, upper, color=colour, linewidth=width)


def boxes(ax: Axes, y: Any, start: Any, end: Any, height: Any, colour: str) -> Any:
    """Horizontal bars."""
    return ax.barh(y, np.asarray(end) - start, height, start, color=colour)


def _inches(texts: Iterable[str]) -> float:
    lines = sorted({line for text in texts for line in text.split("\n")}, key=len)[-6:]
    font = FontProperties(size=FONT)
    return max((text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines), default=0) / 72


def finish(ax: Axes, x: str, y: str = "", legend: Sequence[tuple[Any, str]] = (), side: Sequence[str] = ()) -> Axes:
    """Label the axes and, if the figure is ours, size it. A layout engine would double the time to draw.

    `side` is a heading and then each row's numbers, which go at the right.
    """
    in_rows = ax.get_gid() == "rows"
    ticks = ax.yaxis.get_major_formatter().format_ticks(ax.get_yticks().tolist())
    y = wrapped(y, 38)
    left = _inches(ticks) + 0.22 + (LINE * (y.count("\n") + 1) + 0.08) * bool(y)
    right = max(0.35, _inches(side) * (FONT - 1) / FONT + 0.25)
    room = max(1.0, WIDTH - left - right)
    # Text is centred on the axes, and may run as far as the nearer edge of the figure.
    x = wrapped(x, int((room + 2 * min(left, right)) * 12.5), 3)
    for row, text in enumerate(side, -1):
        edge, align = (1 + (right - 0.05) / room, "right") if ax.get_label() == _OURS else (1.02, "left")
        note(ax, edge, row, text, align, transform=ax.get_yaxis_transform(), style="italic" if row < 0 else "normal")
    ax.set_xlabel(x, fontsize=FONT, parse_math=False)
    ax.set_ylabel(y, fontsize=FONT, parse_math=False)
    if isinstance(ax.xaxis.get_major_locator(), MaxNLocator) and in_rows:
        longest = max(len(number(end, 2)) for end in ax.get_xlim())
        ax.locator_params(axis="x", nbins=int(np.clip(room / (0.16 + 0.085 * min(longest, 8)), 2, 6)))
    top = 0.32 if side and not legend else 0.12
    if legend:
        names = [wrapped(name, 40, 1) for _, name in legend]
        columns = int(np.clip((room + (left if side else 0.45)) // (_inches(names) + 0.38), 1, len(names)))
        # Placeholders, since a legend hides a label that starts with _ and reads one with $ as mathematics.
        style = {
            "frameon": False,
            "fontsize": FONT,
            "borderaxespad": 0,
            "columnspacing": 1,
            "handlelength": 1.4,
            "handletextpad": 0.4,
        }
        box = ax.legend(
            [handle for handle, _ in legend],
            ["-"] * len(names),
            loc="lower right" if side else "lower left",
            bbox_to_anchor=(bool(side), 1),
            ncols=columns,
            **style,
        )
        for entry, name in zip(box.get_texts(), names, strict=True):
            entry.set(text=name, parse_math=False)
        top += 0.05 + 0.21 * -(-len(names) // columns)
    if ax.get_label() == _OURS:
        tall = any("\n" in tick for tick in ticks)
        body = max(0.7, len(ticks) * (0.34 if tall else 0.2 if len(ticks) > 12 else 0.3)) if in_rows else 2.5
        below = max(
            tick.count("\n") for tick in ["", *ax.xaxis.get_major_formatter().format_ticks(ax.get_xticks().tolist())]
        )
        bottom = 0.34 + LINE * (x.count("\n") + 1 + below)
        height = top + body + bottom
        ax.figure.set_size_inches(width := left + room + right, height)  # type: ignore[union-attr]
        # Fixed places spare matplotlib from measuring every tick label on each draw.
        ax.xaxis.set_label_coords(0.5, -(0.28 + LINE * below) / body)
        ax.yaxis.set_label_coords(-(_inches(ticks) + 0.16) / room, 0.5)
        ax.set_title("", y=1)
        ax.set_position((left / width, bottom / height, room / width, body / height))
    return ax
