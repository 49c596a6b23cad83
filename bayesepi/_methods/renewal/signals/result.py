"""What `Renewal` returns for several signals."""

from dataclasses import replace

from ..result import STORY, RenewalPosterior
from . import plots, text

_STORY = replace(STORY, answer=text.answer, cautions=text.cautions, panels=plots.panels, lead=text.lead)


class SignalsPosterior(RenewalPosterior, model="Renewal", saved_as="renewal.signals", story=_STORY):
    """With cases and another signal, it also has the quantity `share_reported`."""
