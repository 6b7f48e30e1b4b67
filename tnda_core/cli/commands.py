"""Gathers the commands, opens the dashboard, and turns our errors into messages."""

import copy
import io
import os
import socket
import sys
from collections import defaultdict
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperOption

from tnda_core.cli.calibrate import calibrate
from tnda_core.cli.import_city import import_city
from tnda_core.cli.runs import runs
from tnda_core.cli.shared import one_line, warn, warned
from tnda_core.cli.simulate import simulate
from tnda_core.cli.solve import evaluate, solve
from tnda_core.cli.suggest import suggest
from tnda_core.cli.sweep import sweep
from tnda_core.errors import Fault, InputError, TndaError
from tnda_core.home import shipped
from tnda_core.importers.options import overridden
from tnda_core.runs.recording import describe_failure

HOST = "127.0.0.1"


def open_dashboard(
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=65535, help="By default 8501, or the next that is free."
        ),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the dashboard's address.")
    ] = False,
    basemap: Annotated[
        str | None,
        typer.Option(
            metavar="URL|none",
            help="A map style's address, or none. [default: TNDA_BASEMAP, or else OpenFreeMap]",
        ),
    ] = None,
) -> None:
    """Open the dashboard. Only this computer can reach it. Ctrl+C stops it."""
    from tnda_core.maps.browser import chosen_basemap

    if basemap is not None:
        os.environ["TNDA_BASEMAP"] = basemap
    chosen_basemap("light")  # A bad address is refused now, rather than on every map.
    # The rest is in .streamlit/config.toml. As flags, these two also win over the environment.
    flags = [f"--server.address={HOST}", "--browser.gatherUsageStats=false"]
    if port is not None:
        _check_free(port)
        flags.append(f"--server.port={port}")
    if no_browser:
        flags.append("--server.headless=true")

    from streamlit.web.cli import main as streamlit

    streamlit(["run", str(shipped("app.py")), *flags], prog_name="streamlit")


def without_command(
    context: typer.Context,
    show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if show_version:
        typer.echo(f"TN-DA Studio {version('tnda-studio')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        open_dashboard()


def _check_free(port: int) -> None:
    with socket.socket() as probe:
        # A port that a stopped server has just left counts as free. On Windows it does anyway.
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name != "nt")
        try:
            probe.bind((HOST, port))
        except OSError as error:
            problem = f"Port {port} cannot be used ({error.strerror})."
            raise InputError(Fault(problem, "Choose another, or leave --port out.")) from None


class _Command(TyperCommand):
    """A command on which no repeated flag overrides another in silence."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        single = [
            param
            for param in self.params
            if isinstance(param, TyperOption) and not param.multiple and not param.is_flag
        ]
        # A first reading, in which every flag may be repeated, shows all the values.
        lenient = copy.copy(self)
        lenient.params = [_repeatable(each) if each in single else each for each in self.params]
        given = lenient.make_parser(ctx).parse_args(list(args))[0]
        for param in single:
            is_file = (param.metavar or "").startswith(("FILE", "DESIGN"))
            _check_repeats(param.opts[0], given.get(str(param.name), []), is_file=is_file)
        settings = defaultdict(list)
        for key, _, value in (text.partition("=") for text in given.get("assignments", [])):
            settings[key.strip().lower()].append(value)
        for key, values in settings.items():
            _check_repeats(f"--set {key}", values, is_file=False)
        return super().parse_args(ctx, args)


def _repeatable(option: Any) -> Any:
    option = copy.copy(option)
    option.multiple = True
    return option


def _check_repeats(flag: str, values: list[str], *, is_file: bool) -> None:
    """Scripts add a flag to override their usual one. Files are never dropped that way."""
    lost = [value for value in dict.fromkeys(values) if value != values[-1]]
    if lost and is_file:
        problem = f"{flag} was given both {lost[0]!r} and {values[-1]!r}, and takes one file."
        raise InputError(Fault(problem, "Keep one."))
    warn(tuple(overridden(flag, value) for value in lost))


app = typer.Typer(
    help="Design bus networks with on-demand feeders, counting who would switch from driving.\n\n"
    "With no command, it opens the dashboard.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.callback(invoke_without_command=True)(without_command)
app.command("app", cls=_Command)(open_dashboard)
app.command(cls=_Command)(solve)
app.command(cls=_Command)(evaluate)
app.command(cls=_Command)(suggest)
app.command(cls=_Command)(simulate)
app.command("import", cls=_Command)(import_city)
app.command(cls=_Command)(calibrate)
app.command(cls=_Command)(runs)
app.command(cls=_Command)(sweep)


def run_command() -> None:
    # A pipe on Windows has a narrow code page. A name that it lacks must not end the program.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    warned.clear()
    try:
        app()
    except TndaError as error:
        for line in f"Error: {error}".split("\n"):
            typer.echo(one_line(line), err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except (OSError, MemoryError) as error:
        typer.echo(f"Error: {describe_failure(error)}", err=True)
        sys.exit(1)
