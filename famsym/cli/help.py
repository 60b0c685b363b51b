"""The layout of `--help`: options in titled groups, and examples at the end."""

from collections.abc import Callable
from typing import Any

import click

_WIDEST_OPTION = 26  # characters; the help of a longer option starts on the next line


class Command(click.Command):
    """A command whose help groups the options, and ends with `examples`: command lines, each with what it does."""

    def __init__(self, *arguments: Any, examples: dict[str, str], **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.examples = examples

    def option_groups(self, ctx: click.Context) -> dict[str, list[tuple[str, str]]]:
        """Return the spelling and the help of each option, under the titles that `group` gave them."""
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                groups.setdefault(getattr(parameter, "group_title", "Other options"), []).append(record)
        return groups

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the options in their groups."""
        for title, records in self.option_groups(ctx).items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=_WIDEST_OPTION)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the examples. A command line is never broken, so that it can be pasted."""
        with formatter.section("Examples"):
            for line, purpose in self.examples.items():
                formatter.write(f"  famsym {self.name} {line}".rstrip() + "\n")
                with formatter.indentation(), formatter.indentation():
                    formatter.write_text(purpose)


def command(examples: dict[str, str]) -> Callable[[Callable], click.Command]:
    """Make a command of a function. Each example is the text after the command's name, and says what it does."""
    return click.command(cls=Command, examples=examples)


def group(title: str, *options: Callable) -> Callable:
    """Combine decorators of options into one. The help lists all options with the same title together."""

    def add_options(function: Any) -> Any:
        before = len(getattr(function, "__click_params__", ()))
        for option in reversed(options):
            function = option(function)
        for parameter in function.__click_params__[before:]:
            parameter.group_title = title
        return function

    return add_options
