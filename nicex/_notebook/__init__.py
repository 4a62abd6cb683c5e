"""What a notebook or a browser shows: the summary, the explorer and the report."""

from importlib.resources import files


def asset(name: str) -> str:
    """Read a file that ships in this package."""
    return files(__name__).joinpath(name).read_text("utf-8")
