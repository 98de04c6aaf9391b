"""Tables and figures as LaTeX, in which users' text stays text."""

import numbers
import unicodedata

import pandas as pd

from ..text import figure

_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # after a row's end they would be read as its options
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\n": " ", "\r": " "},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "′": "$'$", "−": "$-$"},
    **{"≤": r"$\leq$", "≥": r"$\geq$", "√": r"$\surd$", "→": r"$\rightarrow$", "∞": r"$\infty$"},
    **{letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$" for letter in "αβγδεθκμνπρστφχω"},
    **{"λ": r"$\lambda$", "Δ": r"$\Delta$", "Σ": r"$\Sigma$"},
}
_ROWS_ON_A_PAGE = 45
_PREAMBLE = r"""\documentclass{article}
% Names outside the Latin alphabet need LuaLaTeX or XeLaTeX, and a font that has them.
\usepackage[margin=13mm]{geometry}
\usepackage{booktabs,graphicx,longtable}
\begin{document}
"""
# Shrinks a table that is wider than the text, and leaves a narrower one as it is.
_FITTED = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"


def escaped(text: object) -> str:
    return "".join(_ESCAPES.get(character, character) for character in str(text))


def table_of(table: pd.DataFrame, caption: str) -> str:
    """With booktabs. A long one breaks across pages."""
    alignment = "".join("r" if pd.api.types.is_numeric_dtype(kind) else "l" for kind in table.dtypes)
    head = [r"\toprule", " & ".join(map(escaped, table.columns)) + r" \\", r"\midrule"]
    body = [" & ".join(map(_cell, row)) + r" \\" for row in table.itertuples(index=False)]
    caption = rf"\caption{{{escaped(caption)}}}"
    if len(table) > _ROWS_ON_A_PAGE and table.shape[1] <= 10:
        lines = [rf"\begin{{longtable}}{{{alignment}}}", caption + r" \\", *head, r"\endfirsthead", *head, r"\endhead"]
        return "\n".join([*lines, *body, r"\bottomrule", r"\end{longtable}", ""])
    tabular = [rf"\begin{{tabular}}{{{alignment}}}", *head, *body, r"\bottomrule", r"\end{tabular}}"]
    return "\n".join([r"\begin{table}[htbp]", r"\centering\small", caption, _FITTED, *tabular, r"\end{table}", ""])


def figure_of(file: str, caption: str) -> str:
    lines = [r"\begin{figure}[htbp]", r"\centering", _FITTED, rf"\includegraphics{{{file}}}}}"]
    return "\n".join([*lines, rf"\caption{{{escaped(caption)}}}", r"\end{figure}", ""])


def document_of(files: list[str]) -> str:
    return _PREAMBLE + "".join(f"\\input{{{file}}}\\clearpage\n" for file in files) + "\\end{document}\n"


def _cell(value: object) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    is_fraction = isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral)
    return escaped(figure(float(value)) if is_fraction else value)  # type: ignore[arg-type]
