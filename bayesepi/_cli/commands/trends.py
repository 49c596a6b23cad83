from pathlib import Path
from typing import Annotated

from typer import Option

import bayesepi as be
from bayesepi._base.destination import Destination
from bayesepi._base.messages import InputError, quietly
from bayesepi._base.tables import write_table

from ..answer import conclude
from ..covariate_options import CovariateOptions
from ..options import Device, Method, Out, Populations, Priors, Seed, Total, Weeks, given
from ..renewal_options import Transmission
from ..signal_options import SignalOptions
from ..source import Source
from ..terminal import as_flags, print_notes, working

_DRAWS, _MANY = 1000, 1000  # of the forecast, as in that command; and the regions beyond which it has fewer


def trends(
    source: Source,
    transmission: Transmission,
    signals: SignalOptions,
    covariates: CovariateOptions,
    populations: Populations = None,
    total: Total = None,
    weeks: Weeks = 4,
    history: Annotated[
        int | None, Option(help="The last days that are fitted; by default 182, or all with --covariates.")
    ] = None,
    exact: Annotated[bool, Option("--exact", help="Sample the posterior, which takes far longer.")] = False,
    priors: Priors = None,
    seed: Seed = 0,
    device: Device = None,
    out: Out = Path("results"),
) -> None:
    """Where is it growing? Rt and a forecast for all regions together, with a page to send on.

    \b
    Example:
      bayesepi trends example:regions --si-mean 4.8 --si-sd 2.3 --total All --out results
    """
    from bayesepi._data.reading.by_region import read_by_region
    from bayesepi._workflows.trends.page import render

    arguments = transmission.arguments(needs_interval=False) | source.repairs() | Method().priors(priors)
    arguments |= covariates.arguments()
    if populations and not covariates.without:
        raise InputError("--populations needs --without.")
    further = covariates.further(populations and read_by_region(populations, "population"))
    inputs = [*source.files, *signals.files(), covariates.covariates, populations]
    destination = Destination(out, ["trends.csv", "forecast.csv", "trends.html", *further.names], inputs)
    data = source.read_regions()
    with working(device), quietly():
        arguments["signals"], lacking = signals.where_found(source, list(data))
        model = be.Regions(data, total=total, **arguments, **given(history=history))
        posterior = model.sample(seed=seed) if exact else model.approximate(seed=seed)
        forecasts = posterior.forecast(
            7 * weeks, seed=seed, draws=_DRAWS if len(posterior) <= _MANY else None
        )
        notes = [*lacking, *forecasts.notes]
        page = render(posterior, forecasts, list(map(as_flags, notes)))
    with destination.writing() as folder:
        write_table(posterior.trends(), folder / "trends.csv", digits=6)
        write_table(forecasts.weekly().to_frame(), folder / "forecast.csv")
        (folder / "trends.html").write_text(page, "utf-8")
        said = further.write(posterior, folder)
    print_notes(notes)
    print(posterior.summary())
    conclude(destination, said)
