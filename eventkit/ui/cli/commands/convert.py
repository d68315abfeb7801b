"""`eventkit convert`."""

import typer

from eventkit.ui.cli import options


def command(path: options.ModelFile, plugins: options.Plugin = None) -> None:
    """Print a JMT model (.jsimg or .jsimw) as a network in TOML."""
    from eventkit.analysis.converting import convert

    text = convert(options.load(path, None, plugins))
    typer.echo(text.encode(), nl=False)  # TOML is UTF-8, whatever the terminal is
