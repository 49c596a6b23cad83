"""Opening a saved result."""

import os
from pathlib import Path
from typing import Any

from bayesepi._base.messages import InputError
from bayesepi._methods.nowcast import result as nowcast
from bayesepi._methods.outbreak import result as outbreak
from bayesepi._methods.regions import result as regions
from bayesepi._methods.registry import METHODS
from bayesepi._results import saving, schema
from bayesepi._results.result import BY_SAVED_NAME

_OTHERS: dict[str, Any] = {
    nowcast.SAVED_AS: nowcast.Nowcast,
    outbreak.SAVED_AS: outbreak.loaded,
    regions.SAVED_AS: regions.RegionsPosterior,
}


def load(path: str | os.PathLike) -> Any:
    """Open a result that `save` wrote, in this release or an earlier one."""
    if not (path := Path(path).expanduser()).is_file():
        raise InputError(f"There is no file {path}.")
    try:
        saved = saving.read(path)
        if kind := _OTHERS.get(saved.result):
            return kind(schema.decode(saved.tree))
        # Importing a model declares its saved names.
        if not [method.model for method in METHODS.values() if method.class_name == saved.model]:
            raise InputError(
                f"{path} holds a result of {saved.model}, which is not among this release's methods."
            )
        return BY_SAVED_NAME[saved.result](schema.decode(saved.tree))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RuntimeError) as error:
        raise InputError(f"{path} is not a bayesepi result, or it is damaged.") from error
