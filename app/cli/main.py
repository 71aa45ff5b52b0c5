"""The `gridhull` command. Each command imports what it needs, so that `--help` is quick."""

import sys

import typer

from app.cli import service
from app.errors import GridhullError, InvalidInput

cli = typer.Typer(
    help="Joint dispatch of power systems without sharing network models.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
cli.command()(service.serve)
cli.command()(service.worker)
cli.command()(service.migrate)
cli.add_typer(service.keys, name="keys")


def main() -> None:
    try:
        cli()
    except GridhullError as error:
        for line in error.faults if isinstance(error, InvalidInput) else [error.detail]:
            print(f"error: {line}", file=sys.stderr)
        sys.exit(1)
