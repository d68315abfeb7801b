"""A new plugin package, from the files in `template`."""

import importlib.util
import keyword
import re
from importlib import resources
from pathlib import Path
from string import Template

from eventkit.errors import InputError
from eventkit.model.loading.registry import Registry

_FILES = {
    "module.py": "$module.py",
    "model.toml": "model.toml",
    "test.py": "test_$kind.py",
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
}
"""The name of the file that each template becomes."""
_NAME = re.compile(r"(?:eventkit[-_])?(?P<words>[a-z][a-z0-9]*(?:[-_][a-z0-9]+)*)", re.IGNORECASE | re.ASCII)
_LONGEST_NAME = 50
"""Characters in a plugin's name, which recurs in its paths and its code."""


def write_package(name: str) -> list[Path]:
    """Make the folder `name`, which must not exist, and give the files written in it."""
    folder = Path(name)
    names = _names(name)
    try:
        folder.mkdir()
    except FileExistsError:
        raise InputError(f"{name} already exists, and nothing is overwritten; choose another name") from None
    except OSError as error:
        raise InputError(f"{name}: cannot make the folder: {error.strerror}") from None
    paths = []
    for source, target in _FILES.items():
        template = resources.files("eventkit.ui.cli") / "template" / f"{source}.in"
        text = Template(template.read_text(encoding="utf-8")).substitute(names)
        path = folder / Template(target).substitute(names)
        path.write_text(text, encoding="utf-8")
        paths.append(path)
    return paths


def _names(name: str) -> dict[str, str]:
    """The templates' names for the plugin's kind, class, module and distribution. Each must be free."""
    match = _NAME.fullmatch(name)
    if match is None or len(name) > _LONGEST_NAME:
        raise InputError(
            f"{name!r} cannot name a plugin: use up to {_LONGEST_NAME} letters and digits, starting with a letter, "
            "and put - or _ between words, as in work-sharing"
        )
    words = re.split("[-_]", match["words"].lower())
    kind = "_".join(words)
    event = "".join(word.capitalize() for word in words)
    module = f"eventkit_{kind}"
    distribution = module.replace("_", "-")
    advice = f"try my-{'-'.join(words)}"
    offer = Registry().offers("kind").get(kind)
    if offer:
        raise InputError(f"the kind {kind!r} is already registered by {offer.plugin}; {advice}")
    if keyword.iskeyword(event) or distribution == "eventkit-sampler" or importlib.util.find_spec(module):
        raise InputError(f"the name {name!r} is taken, by Python or by an installed package; {advice}")
    return {"kind": kind, "event": event, "module": module, "distribution": distribution}
