"""The options that add covariates to the renewal model, and the files that they lead to."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bayesepi._base.messages import InputError
from bayesepi._base.tables import write_table

from .answer import Further

_EFFECTS, _AVERTED = (
    ("effects.csv", "effects.png"),
    ("averted.csv", "counterfactual.csv", "counterfactual.png"),
)


@dataclass(frozen=True)
class CovariateOptions:
    covariates: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Measures with their start and end, or a column for each covariate by date."
        ),
    ] = None
    covariate: Annotated[
        list[str] | None, Option(metavar="NAME", help="Use only this one of that file's. Repeatable.")
    ] = None
    without: Annotated[
        list[str] | None, Option(metavar="NAME", help="Say what this measure averted, or all. Repeatable.")
    ] = None
    per_infection: Annotated[
        float | None, Option(help="For --without: the share of infections that are reported, such as 0.3.")
    ] = None

    def arguments(self) -> dict[str, Any]:
        """For `Renewal` or `Regions`."""
        from bayesepi._data.reading.covariates import read_covariates

        if self.per_infection is not None and not self.without:
            raise InputError("--per-infection needs --without.")
        if self.covariates is None:
            if self.covariate or self.without:
                raise InputError("--covariate and --without need --covariates FILE.")
            return {}
        table = read_covariates(self.covariates)
        table = table.only(self.covariate) if self.covariate else table
        table.only([name for name in self.without or () if name != "all"])  # before the long work
        return {"covariates": table}

    def further(self, population: Any) -> Further:
        names = [*_EFFECTS * bool(self.covariates), *_AVERTED * bool(self.without)]
        return Further(names, partial(self._write, population))

    def _write(self, population: Any, posterior: Any, folder: Path) -> str | InputError:
        if self.covariates:
            write_table(posterior.effects(), folder / "effects.csv", digits=6)
            posterior.plot_effects().figure.savefig(folder / "effects.png", dpi=130)
        if not self.without:
            return ""
        try:
            other = posterior.counterfactual(
                self.without, population=population, per_infection=self.per_infection
            )
        except InputError as error:
            return error
        first, *rest = (
            other.to_frame(x).add_prefix(f"{x}_") for x in ("rt", "infections", "expected_reports")
        )
        write_table(other.averted(), folder / "averted.csv", digits=6)
        write_table(first.join(rest), folder / "counterfactual.csv", digits=6)
        other.plot()[0].figure.savefig(folder / "counterfactual.png", dpi=130)
        return other.summary()
