"""Which cases of a line list are marked as imported."""

import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, listing

from . import columns
from .cells import distinct
from .options import Options
from .questions import Question

# Labels and names are compared as keys.
_AWAY = (
    "import(?!ant|(ation)?(related|linked|associated))|abroad|overseas|ausland|foreign|nonlocal|travel|reise"
)
_ABROAD = f"(?!no(?!nlocal)|kein).*({_AWAY}).*"
_HOME = "(local|domestic|auto(chth?|ct)on|indigenous|inland).*"
_MARKERS = "(is|case)?(import(?!ant).*|travel(related|associated)|(acquired)?abroad)"
_ORIGINS = f".*(origin|source|acqui|infe[ck]t|expos|transmi|classif|type|categor|herkunft|{_AWAY}).*"
_OTHERS = ".*(birth|born|geburt|resid|wohn|ethnic|national|citizen|occupation|entry|record|data).*"
_YES, _NO = "[1xtyjs]|(yes|true|wahr|vrai).*|ja|oui|si|sim", "[0fn]|no|false|falsch|faux|nein|non|nao"
_MOST_LABELS = 30  # of a column that is not free text


def imported_cases(cells: pd.DataFrame, options: Options) -> tuple[str, NDArray] | None:
    """The column that marks them, by its labels or as yes and no; and which cases those are."""
    chosen, found, doubted = options.imported_column, {}, []
    skipped = "|".join([_OTHERS, *map(columns.key, options.where or ())])
    others = [name for name in cells if not columns.matching([name], skipped)]
    for name in [columns.named(list(cells), chosen, "imported_column")] if chosen else others:
        labels, origin = distinct(cells[name]), chosen or columns.matching([name], _ORIGINS)
        if len(labels.texts) > _MOST_LABELS and not origin:
            continue
        yes, no, away, home = (columns.matching(labels.texts, each) for each in (_YES, _NO, _ABROAD, _HOME))
        marker, filled = chosen or columns.matching([name], _MARKERS), (~labels.blank).sum()
        marks = no if columns.matching([name], f"(is)?{_HOME}") else yes * bool(marker)
        unknown = (origin and 0 < len(home) < filled) or (marker and len(no) < filled)
        if marks := marks + away * bool(origin):
            found[name] = labels.texts.isin(marks).to_numpy(bool)[labels.codes]
        elif chosen and not no:
            raise InputError(f"No label in {name!r} marks a case as imported. Write 'imported' or 'yes'.")
        elif away or unknown or (yes and columns.matching([name], _ABROAD)):
            doubted.append(name)
    if len({each.tobytes() for each in found.values()}) > 1 or (doubted and not found):
        raise Question(
            f"{listing(map(repr, found or doubted))} may mark imported cases. Name the column with imported_column=; "
            "those cases need 'imported' or 'yes' in it. To count every case as local, set includes_imported=False.",
            includes_imported=False,
        )
    return next(iter(found.items()), None)
