"""Importing, and the day-ahead market of what comes out, without a store or gates."""

from marketcore.api.imports import import_case
from marketcore.domain.state import case_state
from marketcore.readers import open_case
from marketcore.stages.day_ahead import clear_day_ahead


def imported(source, *days, overrides=(), **options):
    """The result, and the first day's inputs."""
    out = source.with_name(f"{source.stem}-case{len(list(source.parent.iterdir()))}")
    result = import_case(source, out, *days, overrides=["solver.gap=1e-9", *overrides], **options)
    return result, open_case(out).day_inputs(result.first_day)


def day_ahead(inputs):
    return clear_day_ahead(inputs, case_state(inputs))


def offered_cost(tables):
    """Over the whole horizon, look-ahead included."""
    return tables["costs"].filter(like="_cost").to_numpy().sum()


def by_hour(table, key, value):
    return table.pivot(index="interval_start", columns=key, values=value)


def said(notes, *words):
    return any(all(word in note for word in words) for note in notes)


def write(folder, **files):
    """A keyword's `__` stands for the dash in a file's name."""
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        if text is not None:
            (folder / f"{name.replace('__', '-')}.csv").write_text(text)
    return folder
