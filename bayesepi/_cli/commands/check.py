import shlex

from bayesepi._base.messages import InputError, listing

from ..source import Source
from ..terminal import as_flags, flags

_MOST_REGIONS = 20


def check(source: Source) -> None:
    """Say how a file is understood and what looks wrong in it, without fitting.

    \b
    Example:
      bayesepi check example:regions --region North
    """
    from bayesepi._data.reading import inspection
    from bayesepi._data.reading.opening import an_example, is_one_series
    from bayesepi._data.reading.triangles import UNUSED
    from bayesepi._workflows.findings import extent, findings

    dataset = source.read_all(or_the_series=True)
    print(*inspection.understood(dataset), sep="\n")
    names = [source.region] if source.region or is_one_series(dataset) else list(dataset)
    for name in names[:_MOST_REGIONS]:
        try:
            counts = dataset[name]
        except InputError as error:
            print(f"\n{name}: cannot be read. {as_flags(str(error))}")
            continue
        print(f"\n{counts.attrs['region'] or 'The series'}: {extent(counts)}")
        for line in findings(counts, **source.repairs()):
            print(f"  {as_flags(line)}")
    if rest := names[_MOST_REGIONS:]:
        print(f"\nNot checked: {listing(rest)}. Choose one with --region.")
    chosen, example = source.chosen(), flags(an_example(dataset) if len(names) > 1 else {})
    reported, used_by_rt = inspection.report_dates(dataset)
    if reported:
        needless = "negatives", "release_column", *UNUSED  # late reports model their corrections
        late = {name: value for name, value in chosen.items() if name not in needless or value is False}
        late["sum_over"] = [name for name in source.sum_over or () if name != reported]
        late["report_date_column"] = reported
        print("\nFor what the last counts will be once their late reports are in:")
        print(f"  {shlex.join(['bayesepi', 'nowcast', *source.files, *flags(late), *example])}")
        chosen = chosen if used_by_rt else late
    words = ["bayesepi", "rt", *source.files, *flags(chosen), *example]
    print("\nNext, with the mean and standard deviation of the generation interval in days:")
    print(f"  {shlex.join(words)} --si-mean MEAN --si-sd SD")
