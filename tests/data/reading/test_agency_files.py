"""Twelve files as agencies publish them, each read after at most one message."""

import shlex

import pytest

import bayesepi as be

# The region, the series wanted among those that the message lists, and the dates and total found with pandas.
FILES = {
    "flusight.csv": ("California", "", "2022-02-05 to 2026-06-27: 111,915"),
    "covidhub_ts.parquet": ("06", "--where 'target=wk inc covid hosp'", "2024-11-09 to 2026-08-15: 52,651"),
    "erviss_det.csv": (
        "Denmark",
        "--where pathogen=RSV --where indicator=detections",
        "2022-06-26 to 2024-01-14: 19,328",
    ),
    "rki_flu.tsv": ("Bayern", "--where Altersgruppe=00+", "2020-01-05 to 2026-06-21: 285,843"),
    "rki_7day.csv": (None, "--where Altersgruppe=00+", "2025-01-01 to 2026-08-22: 171,518"),
    "italy_nat.csv": (None, "", "2020-02-24 to 2025-01-08: 26,661,679"),
    "nyc_case.csv": (None, "--where 'metric=Influenza cases'", "2023-09-09 to 2026-08-01: 590,218"),
    "h7n9.csv": (None, "", "2013-02-19 to 2013-07-27: 126"),
    "ilinet.csv": (None, "", "2020-10-03 to 2025-04-19: 13,804,328"),
    "measles.csv": ("Gaines, Texas", "", "2025-02-05 to 2025-07-01: 414"),
    "infodengue.csv": (None, "", "2023-01-01 to 2024-05-19: 778,223"),
    "foph_w.csv": ("CH", "", "2020-03-01 to 2021-07-04: 700,692"),
}


@pytest.mark.parametrize("name", FILES)
def test_one_message_leads_to_the_wanted_series(data, run, name):
    region, series, extent = FILES[name]
    path = data(f"agency_files/{name}")
    try:
        be.read_counts(path)
    except be.InputError:
        # The message comes before any fitting, and is that of a user who knows only the interval.
        status, message = run("rt", path, "--si-mean", 3, "--si-sd", 2)
        assert status == 2 and series in message
        suggested = shlex.split(message.rpartition(" bayesepi ")[2])[6:]
    else:
        suggested = []
    assert run("check", path, *suggested)[0] == 0

    # Only the user knows which region and series are wanted, and puts those in place of the examples.
    pairs = list(zip(suggested[::2], suggested[1::2], strict=True))
    assert ("--region" in suggested, "--where" in suggested) == (region is not None, bool(series))
    rest = [word for pair in pairs if pair[0] not in ("--region", "--where") for word in pair]
    status, text = run("check", path, *rest, *shlex.split(series), *(["--region", region] if region else []))
    assert status == 0 and f"{extent} cases" in text


def test_adding_up_the_ages_does_not_add_their_total(data):
    counts = be.read_counts(data("agency_files/rki_flu.tsv"), region="Bayern", sum_over="Altersgruppe")
    assert counts["cases"].sum() == 285_843


def test_a_region_that_has_only_tests_says_so(data):
    counts = be.read_counts(data("agency_files/erviss_det.csv"), region="Austria", where={"pathogen": "RSV"})
    assert "In 'indicator', these rows are 'tests'." in counts.attrs["notes"]
