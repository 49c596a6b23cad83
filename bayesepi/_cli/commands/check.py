from ..._messages import InputError, listing
from ..source import Source
from ..terminal import as_flags

_MOST_REGIONS = 20


def check(source: Source) -> None:
    """Say how a file is understood and what looks wrong in it, without fitting.

    \b
    Example:
      bayesepi check example:regions --region North
    """
    from ..._reading import inspection

    dataset = source.read_all()
    print(*inspection.understood(dataset), sep="\n")
    names = [source.region] if source.region or len(dataset) == 1 else list(dataset)
    for name in names[:_MOST_REGIONS]:
        try:
            counts = dataset[name]
        except InputError as error:
            if len(names) == 1:
                raise
            print(f"\n{name}: cannot be read. {as_flags(str(error))}")
            continue
        print(f"\n{counts.attrs['region'] or 'The series'}: {inspection.extent(counts)}")
        for line in [
            *counts.attrs["notes"],
            *(list(inspection.problems(counts)) or ["Nothing looks wrong."]),
        ]:
            print(f"  {as_flags(line)}")
    if rest := names[_MOST_REGIONS:]:
        print(f"\nNot checked: {listing(rest)}. Choose one with --region.")
