from pathlib import Path
from typing import Annotated

from typer import Option

import bayesepi as be
from bayesepi._base.messages import InputError

from ..answer import answer
from ..options import Method, Output, PaperRule, People, Populations, Priors, WeekLabel, given
from ..source import Source


def sir(
    source: Source,
    method: Method,
    output: Output,
    people: People,
    neighbour: Annotated[
        list[str] | None, Option(metavar="NAME", help="Another region of the file, or all. Repeatable.")
    ] = None,
    populations: Populations = None,
    distances: Annotated[
        Path | None, Option(metavar="FILE", help="Each neighbour's name and distance.")
    ] = None,
    weights: Annotated[str | None, Option(help="The neighbours': similarity, distance or equal.")] = None,
    max_neighbours: Annotated[int | None, Option(help="How many of the closest neighbours to use.")] = None,
    recovered_per_death: Annotated[float | None, Option(help="Derive the recovered from the deaths.")] = None,
    reinfection: Annotated[float | None, Option(help="The share of the removed who are susceptible.")] = None,
    under_reporting: Annotated[str | None, Option(help="quadratic or exponential.")] = None,
    reporting_a: Annotated[
        list[float] | None, Option(help="A value to try for that curve. Repeatable.")
    ] = None,
    reporting_b: Annotated[
        float | None, Option(help="For exponential: cases missed for each reported at first.")
    ] = None,
    reporting_complete: Annotated[
        str | None, Option(metavar="DATE", help="For quadratic: when all is reported.")
    ] = None,
    change_point: Annotated[
        list[str] | None, Option(metavar="DATE", help="A known change, in place of the search. Repeatable.")
    ] = None,
    max_shift: Annotated[int | None, Option(help="Days that the posterior may move a change.")] = None,
    block_days: Annotated[int | None, Option(help="The length of the search's blocks.")] = None,
    penalty: Annotated[float | None, Option(help="The lasso's penalty; by default, by validation.")] = None,
    strictness: Annotated[float | None, Option(help="The price of a change; above 1 finds fewer.")] = None,
    weighted: Annotated[bool | None, Option(help="Let small waves count as much as large ones.")] = None,
    var_order: Annotated[int | None, Option(help="The VAR's order, 0 to 7; by default, by BIC.")] = None,
    var_start: Annotated[str | None, Option(metavar="DATE", help="For --point: the VAR's first day.")] = None,
    solver: Annotated[str | None, Option(help="For --point: direct or optax.")] = None,
    week_label: WeekLabel = None,
    priors: Priors = None,
    paper_rule: PaperRule = False,
) -> None:
    """Transmission and recovery rates that change on dates found from the data, with neighbours' effects.

    \b
    Example:
      bayesepi sir example:regions --region North --neighbour all --out results
    """
    from bayesepi._data.reading.by_region import read_by_region

    regions = source.read_all()
    counts = regions[source.region]
    sizes = read_by_region(populations, "population") if populations else {}
    names = (
        [name for name in regions if name != counts.attrs["region"]] if neighbour == ["all"] else neighbour
    )
    others = {(other := regions[name]).attrs["region"]: other for name in names or ()}
    options = given(
        neighbours=others,
        populations=sizes,
        distances=read_by_region(distances, "distance") if distances else None,
        weights=weights,
        max_neighbours=max_neighbours,
        recovered_per_death=recovered_per_death,
        reinfection=reinfection,
        under_reporting=under_reporting,
        reporting_a=reporting_a,
        reporting_b=reporting_b,
        reporting_complete=reporting_complete,
        week_label=week_label,
        **source.repairs(),
        **method.priors(priors),
    )
    if not neighbour and (unused := options.keys() & {"distances", "weights", "max_neighbours"}):
        raise InputError(f"{min(unused)}= needs neighbour=.")
    both = given(
        change_points=change_point,
        block_days=block_days,
        penalty=penalty,
        strictness=strictness,
        weighted=weighted,
        var_order=var_order,
    )
    model = be.HybridSIR(
        counts, **given(population=sizes.get(counts.attrs["region"])) | people.arguments(), **options
    )
    answer(
        model,
        counts.index,
        method,
        output,
        paper_rule=paper_rule,
        inputs=[*source.files, populations, distances],
        fit=both | given(var_start=var_start, solver=solver),
        sample=both | given(max_shift=max_shift),
    )
