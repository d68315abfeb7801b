"""The reader of `.jsimg` and `.jsimw` files."""

import warnings

from eventkit import InputError, ModelWarning
from eventkit.extension import Source
from eventkit_networks.jmt.archive import Archive, read_archive
from eventkit_networks.jmt.elements import parse
from eventkit_networks.jmt.measures import key_of, title_of
from eventkit_networks.jmt.parameters import listed
from eventkit_networks.jmt.tables import Tables
from eventkit_networks.jmt.text import toml_of
from eventkit_networks.jmt.visits import Visits
from eventkit_networks.network import Network


class JmtNetwork(Network):
    """A network from a JMT file. `toml` is the same network as a model file."""

    toml: str


def read(source: Source) -> JmtNetwork:
    if source.parameters:
        raise InputError(
            f"it has no parameter {next(iter(source.parameters))!r}, as a JMT file has none; add some to the text that "
            "`eventkit convert` gives"
        )
    archive = read_archive(parse(source.content))
    sections = Tables(Visits(archive)).sections
    name = source.path.stem
    network = JmtNetwork(
        sections["stations"],
        sections["classes"],
        routers=sections["routers"],
        forks=sections["forks"],
        pools=sections["pools"],
        name=name,
    )
    keys = {title_of(each): key_of(each, network.description) for each in archive.measures}
    _note_the_rest(archive, [title for title, key in keys.items() if key is None])
    for note in archive.notes:
        warnings.warn(note, ModelWarning, stacklevel=2)
    measures = [f"{title} is {key}" for title, key in keys.items() if key]
    network.toml = toml_of(name, sections, [f"From {source.path.name}", *archive.notes, *measures])
    return network


def _note_the_rest(archive: Archive, measures: list[str]) -> None:
    """Note what the file asks of JMT, and no command will do."""
    if loggers := [name for name, node in archive.nodes.items() if node.kind == "logger"]:
        archive.note(None, f"no log is written for {listed(loggers)}")
    if measures:
        archive.note(None, f"no measure here means just the same as JMT's {listed(measures)}")
    if archive.what_if is not None:
        archive.note(
            None,
            f"its what-if analysis ({archive.what_if}) is not run; to sweep, add a parameter to the text that "
            "`eventkit convert` gives",
        )
