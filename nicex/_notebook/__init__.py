"""What a notebook or a browser shows: the summary, the explorer and the report."""

from importlib.resources import files

VIEW_SCRIPTS = "elements.js", "figures.js", "sets.js", "detail.js", "view.js"


def asset(*names: str) -> str:
    """Read files that ship in this package, one after the other."""
    return "".join(files(__name__).joinpath(name).read_text("utf-8") for name in names)
