"""The rows and columns in which a spreadsheet sums up the others."""

import re
from collections.abc import Iterable

_STATISTICS = (
    r"mean|average|avg|median|(sub)?totals?|sum|s ?d|std( ?(dev|err(or)?))?|st ?dev( ?[sp])?|s ?e ?m?"
    r"|standard (deviation|error)|var(iance)?|min(imum)?|max(imum)?|count|n|cv"
    r"|mittel(wert)?|summe|gesamt|standardabweichung|moyenne|somme|[ée]cart type|media|m[ée]dia|promedio"
    r"|suma|soma|somma|totale|gemiddelde|totaal|среднее|сумма|итого|平均|合計|合计"
)
_SUMMARY = re.compile(
    rf"((grand|overall|column|row|group) )?({_STATISTICS})( (of|over) .*| (trace|value|sweep)s?)?"
)


def summary_label(cells: Iterable[str]) -> str | None:
    """The first of the labels that names a statistic, as "Mean", "TOTAL:" or "Std. dev. (mV)" do."""
    for cell in cells:
        if _SUMMARY.fullmatch(" ".join(re.sub(r"[(\[].*|[.:_*-]", " ", cell.casefold()).split())):
            return cell.strip()
    return None


def few_are_summaries(labels: Iterable[str]) -> bool:
    """Where nothing else is left, the averages are the observations."""
    return sum(summary_label([label]) is None for label in labels) > 2
