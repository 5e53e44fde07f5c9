"""The `harness` command. Modules here import the rest of the product only inside a command."""

import atexit
import gc
import importlib
import sys

import typer

from harness.cli.common import explain_failure, write_any_character

# Each module adds its commands in `register(app)`. The order is that of `--help`.
COMMAND_MODULES = (
    "demo", "setup", "sim", "serve", "plan", "rehearse", "bench", "run", "calendar", "unit", "case",
    "alarm", "notify",
    "qualification", "fit", "life", "size", "predict", "report", "data", "account", "service",
)  # fmt: skip
_NAMED_AS_COMMAND = set(COMMAND_MODULES) - {"setup", "data"}
# Importing makes some 200,000 objects that live to the end. At the usual 700, a fifth of a short command's
# time goes to looking for garbage among them.
OBJECTS_BETWEEN_COLLECTIONS = 50_000


def build_app(command: str = "") -> typer.Typer:
    """With just the module of `command`, if one has that name, which is quicker."""
    app = typer.Typer(
        help="Run reliability stress tests unattended, with live FIT and data retention.\n\n"
        "Example: harness demo",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)  # or else a lone command would need no name
    for name in [command] if command in _NAMED_AS_COMMAND else COMMAND_MODULES:
        importlib.import_module(f"harness.cli.{name}").register(app)
    return app


def main() -> None:
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # nor need they be taken apart one by one at the end
    write_any_character()
    try:
        build_app(*sys.argv[1:2])(prog_name="harness")
    except Exception as error:
        sys.exit(explain_failure(error))
