"""The directive `commands`, which documents every command that the `famsym.commands` entry points name.

Help texts are plain text, so they go into the page as nodes, and are never parsed as markup.
"""

import inspect
from collections.abc import Iterable, Iterator

import click
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from famsym.cli.help import Command
from famsym.cli.main import famsym


class Commands(SphinxDirective):
    """Write the help of `famsym`, and a section for each command."""

    def run(self) -> list[nodes.Node]:
        """Return the nodes of the page."""
        root = click.Context(famsym, info_name="famsym", **famsym.context_settings)
        page = list(_description(famsym))
        for name in famsym.list_commands(root):
            context = click.Context(famsym.get_command(root, name), root, info_name=name)
            section = nodes.section("", nodes.title(text=context.command_path), *_help(context), names=[name])
            self.state.document.note_implicit_target(section)
            page.append(section)
        return page


def _help(context: click.Context) -> Iterator[nodes.Node]:
    """Yield the usage, the description, the examples and the options of one command."""
    command = context.command
    yield nodes.literal_block(text=" ".join([context.command_path, *command.collect_usage_pieces(context)]))
    yield from _description(command)
    if not isinstance(command, Command):  # Another package may add a plain click command.
        return
    yield nodes.rubric(text="Examples")
    yield _definitions((f"{context.command_path} {line}", purpose) for line, purpose in command.examples.items())
    for title, records in command.option_groups(context).items():
        yield nodes.rubric(text=title)
        yield _definitions(records)


def _description(command: click.Command) -> Iterator[nodes.Node]:
    """Yield the paragraphs of the help. In click, one that starts with a backspace keeps its layout."""
    for text in inspect.cleandoc(command.help or "").split("\n\n"):
        yield (
            nodes.literal_block(text=text.removeprefix("\b\n")) if text.startswith("\b") else nodes.paragraph(text=text)
        )


def _definitions(records: Iterable[tuple[str, str]]) -> nodes.definition_list:
    items = [
        nodes.definition_list_item(
            "", nodes.term("", "", nodes.literal(text=term)), nodes.definition("", nodes.paragraph(text=meaning))
        )
        for term, meaning in records
    ]
    return nodes.definition_list("", *items, classes=["command-help"])


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.add_directive("commands", Commands)
