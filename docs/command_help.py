"""A hook of MkDocs that adds the help of every command to its page, as a terminal shows it."""

import click

from pipeline_pkg.cli.main import dppbench

PLACEHOLDER = "<!-- The site that `make docs` builds shows the help of every command here. -->"


def on_page_markdown(markdown: str, **_: object) -> str:
    """Return a page's Markdown, with the help in place of the placeholder if it has one."""
    if PLACEHOLDER not in markdown:
        return markdown
    group = click.Context(dppbench, info_name="dppbench", **dppbench.context_settings)
    commands = [
        click.Context(command, group, name, **command.context_settings)
        for name, command in dppbench.commands.items()
    ]
    sections = [
        f"## {context.command_path}\n\n```text\n{context.get_help()}\n```"
        for context in [group, *commands]
    ]
    return markdown.replace(PLACEHOLDER, "\n\n".join(sections))
