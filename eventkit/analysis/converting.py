"""A model from another tool's file, as a model file of eventkit's own."""

import os

from eventkit.errors import InputError
from eventkit.kernel.chain import Chain
from eventkit.model.load import load
from eventkit.model.model import Model


def convert(model: Model | Chain | str | os.PathLike[str]) -> str:
    """The text of a TOML file that states the same model as a JMT file, and gives the same answers.

    Parameters
    ----------
    model
        A `.jsimg` or `.jsimw` file, or the model that was loaded from one. A plugin's reader may give its own models
        that text too, as the attribute `toml`.

    Returns
    -------
    str
        The file, which opens with the reader's notes as comments.

    Raises
    ------
    InputError
        If the file cannot be read, or the model is of another kind.
    """
    loaded = load(model) if isinstance(model, str | os.PathLike) else model
    text = getattr(loaded, "toml", None)
    if isinstance(text, str):
        return text
    source = getattr(loaded, "source", None)
    place = f"{source.path}: " if source else ""
    raise InputError(
        f"{place}convert takes a JMT file (.jsimg or .jsimw), and this is another kind of model; the other commands "
        "take it as it is"
    )
