"""What the commands replace, what they leave, and what a spreadsheet makes of their tables."""

import abc
import csv
import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import pandas as pd
import pytest

import bayesepi as be
from bayesepi._base.destination import RECORD, Destination
from bayesepi._base.tables import write_table

SI = "--si-mean 4.8 --si-sd 2.3"
RT = f"rt example:baltimore {SI} --point --method cori --horizon 0"
FORECAST = "forecast example:regions --draws 100"
NOWCAST = "nowcast example:late_reports --sum-over age_group --draws 100"
BATCH = f"batch example:regions {SI} --point --end 2021-02-10"
NAMES = ["=1+1", "@North", "+South", "-West"]


@pytest.fixture
def into(run, tmp_path):
    return lambda line: run(*line.split(), "--out", tmp_path)


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def cells(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize(
    ("line", "name"),
    [
        (f"rt example:simulated {SI}", "summary.json"),
        ("contact example:simulated --population 1e6", "estimates.csv"),
        ("fractional example:simulated --population 1e6 --monitor", "monitoring.csv"),
        ("phases example:simulated", "plot.png"),
        ("sir example:simulated --population 1e6", "result.nc"),
        (f"report example:simulated {SI}", "report.html"),
        (f"backtest example:simulated {SI}", "summary.csv"),
        ("backtest example:regions --model regions", "by_region.csv"),
        (FORECAST, "latest.csv"),
        (NOWCAST, "delays.csv"),
        (f"{NOWCAST} --origins 2", "scores.csv"),
        (BATCH, "status.csv"),
    ],
)
def test_a_users_file_is_refused_before_the_fit(into, tmp_path, monkeypatch, line, name):
    monkeypatch.setattr("bayesepi_inference.programs.Program.each", None)
    (tmp_path / name).write_text("mine")
    status, text = into(line)
    assert status == 2 and name in text and "--out" in text and len(text.splitlines()) == 1
    assert contents(tmp_path) == {name: b"mine"}


def test_a_batch_in_python_spares_a_users_file_too(tmp_path):
    (tmp_path / "summary.csv").write_text("region,date,estimate,lower,upper,flag,converged\n")
    with pytest.raises(be.InputError, match=r"summary\.csv.*out="):
        be.fit_many(be.GrowthPhases, be.datasets.regions(), out=tmp_path)


def test_an_input_is_not_replaced_even_if_it_is_our_own_result(into, tmp_path):
    assert into(NOWCAST)[0] == 0
    before = contents(tmp_path)
    status, text = into(f"rt {tmp_path}/../{tmp_path.name}/estimates.csv --cases-column so_far {SI} --point")
    assert status == 2 and "estimates.csv is an input" in text and contents(tmp_path) == before


def test_an_edited_result_is_the_users(into, tmp_path):
    assert into(RT)[0] == into(RT)[0] == into(f"{RT} --start 10")[0] == 0
    with (tmp_path / "estimates.csv").open("a") as file:
        file.write("checked by Ann\n")
    before = contents(tmp_path)
    status, text = into(RT)
    assert status == 2 and "estimates.csv" in text and contents(tmp_path) == before


def test_a_file_that_appears_during_the_fit_is_spared(tmp_path):
    destination = Destination(tmp_path, ["a.csv"], [])
    (tmp_path / "a.csv").write_text("mine")
    with pytest.raises(be.InputError, match=r"a\.csv"), destination.writing() as folder:
        (folder / "a.csv").write_text("ours")
    assert contents(tmp_path) == {"a.csv": b"mine"}


def test_a_run_that_is_cut_short_among_its_files_does_not_block_the_next(tmp_path, monkeypatch):
    def write(text):
        with Destination(tmp_path, ["a", "b"], []).writing() as folder:
            (folder / "a").write_text(text), (folder / "b").write_text(text)

    def stop_at_b(path, target, replace=Path.replace):
        if path.name == "b":
            raise KeyboardInterrupt
        replace(path, target)

    write("first")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", stop_at_b)
        write("second")
    write("third")
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text() == "third"


def test_commands_share_a_folder_and_leave_nothing_stale(into, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    kept = {
        RECORD,
        "notes.txt",
        "forecast.csv",
        "latest.csv",
        "regions.png",
        "result.nc",
        "estimates.csv",
        "plot.png",
    }
    assert into(FORECAST)[0] == into(RT)[0] == 0 and contents(tmp_path).keys() == kept | {"summary.json"}
    assert into(NOWCAST)[0] == 0 and contents(tmp_path).keys() == kept | {"delays.csv"}
    (tmp_path / "delays.csv").write_text("edited")
    assert into(RT)[0] == 0 and (tmp_path / "delays.csv").read_text() == "edited"
    assert into("backtest example:regions --model regions --origins 2")[0] == 0
    assert (tmp_path / "by_region.csv").exists()
    assert into(f"{NOWCAST} --origins 2")[0] == 0 and not list(tmp_path.glob("by_*"))


def test_monitoring_goes_with_the_run_that_wrote_it(into, tmp_path):
    status, text = into("fractional example:simulated --population 1e6 --point --monitor")
    assert status == 0 and "monitoring.csv and monitoring.png" in text
    assert cells(tmp_path / "monitoring.csv")[0][:2] == ["date", "real_time"]
    assert into(RT)[0] == 0 and not list(tmp_path.glob("monitoring.*"))


@pytest.fixture
def of_release_0_2(tmp_path):
    """It wrote the files of rt, forecast and nowcast --origins."""
    for file in (Path(__file__).parent / "saved/results-0.2").iterdir():
        os.utime(shutil.copy(file, tmp_path), (1e9, 1e9))


def test_the_results_of_release_0_2_are_replaced(into, tmp_path, of_release_0_2):
    before = contents(tmp_path)
    for line in NOWCAST, FORECAST, f"{NOWCAST} --origins 3":
        assert into(line)[0] == 0
    after = contents(tmp_path)
    assert before.keys() - after.keys() == {"summary.json"} and not before.items() & after.items()


@pytest.mark.parametrize("edit", ["a column", "a value, later"])
def test_an_edited_result_of_release_0_2_is_the_users(into, tmp_path, of_release_0_2, edit):
    table = pd.read_csv(file := tmp_path / "estimates.csv")
    table.assign(**{"comment" if edit == "a column" else "flag": "seen"}).to_csv(file, index=False)
    os.utime(file, (1e9, 1e9 + 600 * (edit != "a column")))
    status, text = into(RT)
    assert status == 2 and "estimates.csv" in text


@contextmanager
def no_room_beyond(size):
    """The system then refuses to write, as it does on a full disk."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("line", [RT, FORECAST, NOWCAST, BATCH], ids=lambda line: line.split()[0])
def test_a_full_disk_is_one_line_and_the_earlier_results_stay(into, tmp_path, line):
    other = f"{line} {'--si-sd 2' if SI in line else '--seed 1'}"
    assert into(other)[0] == into(line)[0] == 0
    before = contents(tmp_path)
    for size in 100, max(map(len, before.values())) // 2:
        with no_room_beyond(size):
            status, text = into(other)
        (error,) = [each for each in text.splitlines() if not each.startswith(("Fitting", "Forecasting"))]
        assert (
            status == 2 and str(tmp_path) in error and "File too large" in error and ".writing" not in error
        )
        assert contents(tmp_path) == before


def test_netcdf_is_never_given_a_path(tmp_path, monkeypatch):
    """On Windows it cannot open one that is not ASCII."""

    real = netCDF4.Dataset

    class OnWindows(abc.ABC):  # noqa: B024 (xarray must take a real one for this; a subclass crashes when freed)
        def __new__(cls, name, *others, **options):
            assert str(name).isascii()
            return real(name, *others, **options)

    OnWindows.register(real)
    fit = be.Renewal(be.datasets.baltimore(), be.GenerationInterval.gamma(2.6, 1.5)).fit(method="cori")
    monkeypatch.setattr(netCDF4, "Dataset", OnWindows)
    fit.save(path := tmp_path / "Müller" / "Łódź.nc")
    pd.testing.assert_frame_equal(be.load(path).to_frame(), fit.to_frame())


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    names = [*NAMES, "\tTab", "\rReturn", " =A1", "-5"]
    table = pd.DataFrame(
        {
            "=a": names,
            "kind": pd.Categorical(names),
            "mixed": [-1.5, "-x", None, True, 1, "a=b", "a\r=b", -2],
        },
        pd.MultiIndex.from_arrays([names, range(-8, 0)], names=["@region", "horizon"]),
    )
    write_table(table, tmp_path / "table.csv")
    header, *rows = cells(tmp_path / "table.csv")
    safe = tuple(f"'{name}" for name in names)
    assert header == ["'@region", "horizon", "'=a", "kind", "mixed"]
    assert list(zip(*rows, strict=True)) == [
        *(safe, tuple(map(str, range(-8, 0))), safe, safe),
        ("-1.5", "'-x", "", "True", "1", "a=b", "a\r=b", "-2"),
    ]
    assert list(table["=a"]) == names


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("forecast --draws 100", ["forecast.csv", "latest.csv"]),
        ("forecast --draws 100 --hub-target x", ["forecast.csv", "latest.csv"]),
        ("backtest --model regions --origins 2", ["scores.csv", "by_region.csv"]),
        ("nowcast --by age_group --draws 100", ["estimates.csv", "delays.csv"]),
        ("nowcast --by age_group --draws 100 --origins 2", ["scores.csv", "summary.csv"]),
    ],
)
def test_no_command_writes_a_name_as_a_formula(into, tmp_path, line, files):
    late = "nowcast" in line
    data, column = (be.datasets.late_reports(), "age_group") if late else (be.datasets.regions(), "region")
    names = dict(zip(data[column].unique(), [r"=$\x$", *NAMES], strict=False))
    data.assign(**{column: data[column].map(names)}).to_csv(tmp_path / "data.csv", index=False)
    assert into(f"{line} {tmp_path / 'data.csv'}")[0] == 0
    for file in files:
        found = {cell for row in cells(tmp_path / file) for cell in row}
        assert found >= {f"'{name}" for name in names.values()} and not found & set(names.values())


def test_every_table_goes_through_the_one_writer():
    sources = Path(be.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if ".to_csv(" in path.read_text("utf-8")] == ["tables.py"]
