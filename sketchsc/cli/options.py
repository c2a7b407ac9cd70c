"""The options that several commands share, so that each has one name and one meaning."""

import functools
import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from sketchsc.feedback import InputError
from sketchsc.io.atomic import check_output
from sketchsc.io.hypergraphs import is_hypergraph
from sketchsc.io.options import ReadOptions


def option(name: str, metavar: str, text: str, panel: str | None = None) -> Any:
    """Declare an option, under a heading of the help if `panel` names one."""
    return Option(name, metavar=metavar, help=text, rich_help_panel=panel)


Inputs = Annotated[
    list[Path], Argument(metavar="INPUT", help="Files, or a data set's folder or zip.")
]
Clusters = Annotated[
    str | None,
    Option("-k", "--clusters", metavar="K", help="Number of clusters. Estimated if left out."),
]
Dim = Annotated[str | None, option("--dim", "M", "Dimension of the flats. Estimated if left out.")]
Seed = Annotated[int, option("--seed", "N", "One seed gives one result.")]
Threads = Annotated[int | None, option("--threads", "N", "Threads to use. By default all cores.")]
Overwrite = Annotated[bool, option("--overwrite", "", "Replace the output if it exists.")]
Json = Annotated[bool, option("--json", "", "Print JSON instead of text.")]

_sketching = functools.partial(option, panel="How points are sketched")
Sampler = Annotated[
    Literal["anchored", "uniform"] | None,
    _sketching("--sampler", "NAME", "anchored (the default), or uniform as in the paper."),
]
TupleSize = Annotated[
    int | None, _sketching("--tuple-size", "D", "Points in an edge, at least M + 2.")
]
Rate = Annotated[
    float | None,
    _sketching("--rate", "S", "Share of all tuples that the uniform sampler keeps, s_n."),
]
Scale = Annotated[
    float | None,
    _sketching("--scale", "X", "Uniform weights are exp(-fit / X). By default from the data."),
]
Whiten = Annotated[
    bool | None,
    _sketching("--whiten/--no-whiten", "", "Whiten first, as images need. By default if it helps."),
]
Project = Annotated[
    int | None, _sketching("--project", "N", "Keep this many principal dimensions.")
]
Memory = Annotated[
    str | None, _sketching("--memory", "SIZE", "Memory to stay within. By default 1GB.")
]

_reading = functools.partial(option, panel="How the input is read (told from the file by default)")
_READING_OPTIONS = {
    "kind": _reading("--as", "KIND", "What the file holds: points, tracks or hypergraph."),
    "key": _reading("--key", "NAME", "The array that holds the points or tracks."),
    "labels": _reading("--labels", "NAME", "The true labels: a column, an array or a file."),
    "ids": _reading("--ids", "NAME", "The column or array of ids."),
    "columns": _reading("--columns", "LIST", "The coordinates, as in x,y,z or 2-51."),
    "transpose": _reading(
        "--transpose/--no-transpose", "", "Points are columns, or tracks are (frames, tracks, 2)."
    ),
    "visibility": _reading("--visibility", "NAME", "The array, column or file of visibility."),
    "header": _reading("--header/--no-header", "", "A table's first row names its columns."),
    "decimal": _reading("--decimal", "MARK", "A table's decimal mark: point or comma."),
    "absent": _reading(
        "--absent", "MEANING", "An edge not in a hypergraph is zero, or unobserved."
    ),
}


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `reading` by an option for each field of `ReadOptions`."""
    signature = inspect.signature(command)
    if "reading" not in signature.parameters:
        return command
    parameters = [p for name, p in signature.parameters.items() if name != "reading"]
    for name, field in inspect.signature(ReadOptions).parameters.items():
        annotation = Annotated[field.annotation, _READING_OPTIONS[name]]  # type: ignore[name-defined]
        parameters.append(field.replace(kind=field.KEYWORD_ONLY, annotation=annotation))

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        reading = ReadOptions(**{name: values.pop(name) for name in _READING_OPTIONS})
        command(**values, reading=reading)

    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def count(text: str | None, option: str) -> int | Literal["auto"] | None:
    """Parse a whole number or ``auto``. None, for an option left out, stays None."""
    if text is None:
        return None
    if text == "auto":
        return "auto"
    if not (text.isdecimal() and len(text) < 20 and int(text) > 0):
        raise InputError(f"{option} is {text!r}; give a whole number of at least 1, or auto")
    return int(text)


def given(**values: Any) -> dict[str, Any]:
    """Keep the options that were given, so that the library's defaults hold for the rest."""
    return {name: value for name, value in values.items() if value is not None}


def refuse_options(options: Mapping[str, object], reason: str) -> None:
    """Refuse options that would have no effect, rather than ignore them."""
    for name, value in options.items():
        if value is not None and value is not False:
            raise InputError(f"{name} does not apply to {reason}; leave it out")


def check_target(path: Path, suffixes: Collection[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work, an output of an unknown format or one that cannot be written."""
    check_output(path, inputs)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"the format of {path} is unknown; end its name in {', '.join(suffixes)}")


def check_hypergraph_name(path: Path) -> None:
    """Refuse a name under which a hypergraph would be read back as something else."""
    if not is_hypergraph(path):
        raise InputError(
            f"{path} would not be recognised as a hypergraph; end its name in .hgr, .json or "
            ".edges, or name it hyperedges-NAME.txt"
        )


def check_new(path: Path, overwrite: bool) -> None:
    """Refuse to replace a file of data unless asked to."""
    if str(path) == "-":
        raise InputError("this output cannot be printed; give -o a file")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists; choose another name, or pass --overwrite")


def files_read(inputs: Iterable[Path], reading: ReadOptions) -> list[Path]:
    """List every file that reading the inputs may open, none of which may be an output."""
    files = [file for path in inputs for file in (path.rglob("*") if path.is_dir() else [path])]
    named = [Path(name) for name in (reading.labels, reading.visibility) if name]
    return [*files, *(other for file in files for other in labels_kept_beside(file)), *named]


def labels_kept_beside(path: Path) -> list[Path]:
    """List where a file's true labels are kept, if its format has no place for them."""
    from sketchsc.io.hypergraphs import format_of
    from sketchsc.io.hypergraphs.node_labels import labels_beside
    from sketchsc.io.truth import sidecar

    if is_hypergraph(path):
        return [] if format_of(path) == "hif" else [labels_beside(path)]
    return [sidecar(path)] if path.suffix == ".npy" else []


def make_folder(path: Path) -> None:
    """Create a folder for results, if it does not exist."""
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file; give -o a folder")
    path.mkdir(parents=True, exist_ok=True)


def as_flags(settings: Mapping[str, object]) -> dict[str, object]:
    """Name the library's arguments as the command line does."""
    return {f"--{name.removeprefix('subspace_').replace('_', '-')}": True for name in settings}
