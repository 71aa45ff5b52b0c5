"""The `gridhull` command. Each command imports what it needs, so that `--help` is quick."""

import atexit
import gc
import io
import signal
import sys
from functools import partial
from typing import Annotated, NoReturn

import typer

from app.cli.commands import service
from app.cli.commands.demo import demo
from app.cli.commands.dispatch import dispatch
from app.cli.commands.offers import offers
from app.cli.commands.project import project
from app.cli.commands.schedule import schedule
from app.cli.commands.study import study
from app.cli.failures import report
from app.cli.model_flags import add_command
from app.cli.options import switch
from gridhull.base.interrupts import interruptible
from gridhull.errors import GridhullError

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
cli.command()(demo)
add_command(cli, project)
cli.command()(study)
add_command(cli, dispatch)
add_command(cli, schedule)
add_command(cli, offers)
cli.command()(service.serve)
cli.command()(service.worker)
cli.command()(service.migrate)
cli.command()(service.prune)
cli.add_typer(service.keys, name="keys")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"gridhull {version('gridhull')}")
        raise typer.Exit


@cli.callback()
def gridhull(
    context: typer.Context,
    version: Annotated[
        bool, switch("--version", "Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Joint dispatch of power systems without sharing network models."""
    if context.invoked_subcommand in ("serve", "worker"):
        return  # The service has its own ways to stop.
    # Most of a short command is imports. They leave no garbage to look for, neither meanwhile nor at the end.
    context.call_on_close(partial(gc.set_threshold, *gc.get_threshold()))
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    # These clean up after themselves however they are asked to stop.
    if context.invoked_subcommand in ("demo", "study"):
        for name in ("SIGTERM", "SIGHUP"):
            if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) is signal.SIG_DFL:
                signal.signal(getattr(signal, name), _leave)
    context.with_resource(interruptible())


def _leave(number: int, _: object) -> NoReturn:
    sys.exit(128 + number)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        cli(prog_name="gridhull")
    except GridhullError as error:
        sys.exit(report(error))
