import re
from pathlib import Path

import bayesepi as be
from bayesepi_models.priors import Prior


def test_the_manuals_table_has_the_models_priors():
    page = (Path(__file__).parents[3] / "docs/models/renewal.md").read_text("utf-8")
    listed = re.findall(r"^\|[^|]*\| `(\w+)` \|[^|]+\| ([\d.]+) \|([^|]+)\|$", page, re.M)
    model = be.Renewal(be.datasets.simulated(), be.GenerationInterval.gamma(4.8, 2.3), holidays="DE")
    priors = {
        name: x for part in model.numpyro_model().outbreak.model.parts for name, x in part.priors.items()
    }
    assert {name: (float(median), float(sd.strip() or 0)) for name, median, sd in listed} == {
        name: x[1:] for name, x in priors.items() if isinstance(x, Prior)
    }
