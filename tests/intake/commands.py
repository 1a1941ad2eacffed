"""Runs a command that needs no services inside the test's own process, which is much quicker."""

import json

from typer.testing import CliRunner

from duebook.cli.main import app
from duebook.errors import DuebookError


def dry_run(command, content, *flags):
    """The JSON that the command prints for this file on standard input, whether it passed or not."""
    content = content.encode() if isinstance(content, str) else content
    done = CliRunner().invoke(app, [*command.split(), "-", "--dry-run", "--json", *flags], input=content)
    if done.exception and not isinstance(done.exception, DuebookError):
        raise done.exception
    document = json.loads(done.stdout)
    assert bool(done.exception) == ("errors" in document)
    return document
