"""A figure's numbers as a booktabs table that pdfLaTeX compiles, whatever its labels hold."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

#: With more places along the horizontal axis, they are the rows and the curves are the columns.
_MAX_COLUMNS = 6
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_SIGNS = {"−": "-", "×": r"\times", "≥": r"\geq", "≤": r"\leq", "∞": r"\infty", "±": r"\pm"}
_SIGNS |= {"≈": r"\approx", "≠": r"\neq", "→": r"\to", "√": r"\surd", "<": "<", ">": ">", "|": "|"}
for _letter in _GREEK.split():
    _case = "SMALL" if _letter.islower() else "CAPITAL"
    _name = f"GREEK {_case} LETTER {_letter.upper().replace('LAMBDA', 'LAMDA')}"
    _SIGNS[unicodedata.lookup(_name)] = f"\\{_letter}"
_ESCAPES = str.maketrans(
    {sign: f"${command}$" for sign, command in _SIGNS.items()}
    | {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {'"': r"\texttt{\char34}", "`": r"\textasciigrave{}"}
    # After a row's end or a rule, LaTeX would read these as the start of an argument.
    | {"[": "{[}", "*": "{*}"}
)
_SCRIPTS = (("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "^"), ("₋₀₁₂₃₄₅₆₇₈₉", "_"))


def escaped(text: str) -> str:
    """Text that LaTeX prints as it stands, on one line."""
    text = unicodedata.normalize("NFC", "".join(c if c.isprintable() else " " for c in text))
    text = re.sub("-(?=-)", "-{}", text.translate(_ESCAPES))
    for digits, sign in _SCRIPTS:
        for run in sorted(set(re.findall(f"[{digits}]+", text)), key=len, reverse=True):
            plain = run.translate(str.maketrans(digits, "-0123456789"))
            text = text.replace(run, f"${sign}{{{plain}}}$")
    return text


def number_cell(value: float, half_width: float = math.nan) -> str:
    """A value to three digits, or to as many more as show its interval's first."""
    if not math.isfinite(value):
        return "--"
    has_interval = half_width > 0
    size = max(abs(value), half_width if has_interval else 0)
    order = math.floor(math.log10(size)) if size else 0
    last = order - 2
    if has_interval:
        last = max(min(last, math.floor(math.log10(half_width))), order - 4)
    power = order if not -3 <= order <= 4 else 0
    numbers = (value, half_width)[: 1 + has_interval]
    text = r" \pm ".join(f"{x / 10.0**power:z.{max(power - last, 0)}f}" for x in numbers)
    if power:
        text = (f"({text})" if has_interval else text) + rf" \times 10^{{{power}}}"
    return f"${text}$"


class LatexTable:
    """Blocks of cells, each under a title, with a cell for each curve at each place."""

    def __init__(self, bands: bool) -> None:
        self._bands = bands
        #: The name of the horizontal axis.
        self.places = ""
        #: Whether the places are the rows, however few they are.
        self.by_place = False
        self._blocks: dict[str, dict[tuple[str, str], str]] = defaultdict(dict)
        #: The lines below the table, as an ordered set.
        self.footnotes: dict[str, None] = {}

    def add(self, title: str, curve: str, place: str, cell: str) -> None:
        """Add a cell that is LaTeX already."""
        self._blocks[title][curve, place] = cell

    def cell(self, row: Mapping[Any, Any], y: str, scale: float = 1, marked: bool = True) -> str:
        """The column `y` with its interval; if `marked`, with the row's outages too."""
        half_width = row.get(f"{y}_high", math.nan) - row[y] if self._bands else math.nan
        text = number_cell(scale * row[y], scale * half_width)
        if half_width > 0:
            self.footnotes[r"$\pm$: the 95\% interval."] = None
        if not math.isfinite(row[y]):
            self.footnotes["--: no seed has a value."] = None
        elif marked:
            if (used := row.get("solved_seeds", 0)) < row.get("seeds", 0):
                text += rf"$^{{[{used:.0f}]}}$"
                self.footnotes[rf"$^{{[n]}}$: from $n$ of the {row['seeds']:.0f} seeds."] = None
            own, other = (row.get(f"{p}user_outage_share", math.nan) for p in ("", "against_"))
            if own > 0 or other > 0:
                shares = (rf"{100 * x:.3g}\%" for x in (own, other) if not math.isnan(x))
                text += f" ({' vs '.join(shares)})"
                self.footnotes["In parentheses: the users in outage."] = None
        return text

    def text(self) -> str:
        """A `tabular`, to go into a `table` of the user's."""
        cells = [key for block in self._blocks.values() for key in block]
        curves, places = (list(dict.fromkeys(key[i] for key in cells)) for i in (0, 1))
        by_place = self.by_place or len(places) > max(_MAX_COLUMNS, len(curves)) or curves == [""]
        rows, columns = (places, curves) if by_place else (curves, places)
        width = 1 + max(len(columns), 1)

        def across(text: str, span: int = width, align: str = "l") -> str:
            return rf"\multicolumn{{{span}}}{{{align}}}{{{text}}} \\"

        lines = [r"% Needs \usepackage{booktabs}.", rf"\begin{{tabular}}{{l{'r' * (width - 1)}}}"]
        lines.append(r"\toprule")
        if self.places and not by_place:
            lines.append(f"& {across(escaped(self.places), width - 1, 'c')}")
            lines.append(rf"\cmidrule(l){{2-{width}}}")
        if any(heads := [self.places * by_place, *columns]):
            lines.append(" & ".join(map(escaped, heads)) + r" \\")
        for title, block in self._blocks.items():
            lines += [r"\midrule"] * (lines[-1] != r"\toprule")
            lines += [across(rf"\emph{{{escaped(title)}}}")] * bool(title)
            for row in rows:
                keys = ((column, row) if by_place else (row, column) for column in columns)
                if any(entries := [block.get(key, "") for key in keys]):
                    lines.append("{}" + " & ".join([escaped(row), *entries]) + r" \\")
        lines.append(r"\bottomrule")
        lines += [across(rf"\footnotesize {note}") for note in self.footnotes]
        return "\n".join([*lines, r"\end{tabular}", ""])
