"""What a notebook or a browser shows: the summary, the explorer and the report."""

from importlib.resources import files

VIEW_SCRIPTS = [
    f"{name}.js"
    for name in "elements takeaway figures network findings search sets detail view".split()
]


def asset(*names: str) -> str:
    """Read files that ship in this package, one after the other."""
    return "".join(files(__name__).joinpath(name).read_text("utf-8") for name in names)
