"""What `Renewal` returns for several signals."""

from dataclasses import replace

from ..result import PRESENTATION, RenewalPosterior
from . import plots, text

_PRESENTATION = replace(
    PRESENTATION, answer=text.answer, cautions=text.cautions, panels=plots.panels, lead=text.lead
)


class SignalsPosterior(
    RenewalPosterior, model="Renewal", saved_as="renewal.signals", presentation=_PRESENTATION
):
    """With cases and another signal, it also has the quantity `share_reported`."""
