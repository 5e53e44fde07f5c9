"""The options of `import` and `export`."""

from collections.abc import Mapping, Sequence
from typing import Annotated

from harness.answers import TypedDict
from harness.options import Option

# The last two can be thousands of times the size of the rest, so they are written only when asked for.
EXPORT_TABLES = (
    "readouts", "runs", "units", "read-points", "findings", "life", "exposure", "uncredited", "events",
    "history", "cases", "outside-results", "memories", "samples", "watch",
)  # fmt: skip
EXPORTED_ON_REQUEST = ("cases", "outside-results", "memories", "samples", "watch")


def _switch(help_text: str) -> Option:
    return Option(help=help_text, default=False)


def _by_name(metavar: str, help_text: str, name: str) -> Option:
    return Option(metavar, help_text, name=name, typed_as=list[str] | None)


ByName = Mapping[str, str] | Sequence[str] | None


class ColumnOptions(TypedDict, total=False):
    """How a tester's or a logger's file is read."""

    columns: Annotated[
        ByName,
        _by_name("NAME=ROLE", "What a column or test is, as 'Test Result=result' or CH2=ignore.", "column"),
    ]
    units: Annotated[ByName, _by_name("NAME=UNIT", "The unit of a column or test, as Idd=mA.", "unit")]
    mapping: Annotated[
        str | None, Option("NAME", "Choices saved earlier, or none. Otherwise those that fit the file.")
    ]
    save_mapping: Annotated[
        str | None, Option("NAME", "Save these choices, for the next file of this layout.")
    ]


class LogOptions(ColumnOptions, total=False):
    dry_run: Annotated[bool, _switch("Show what it would credit, and store nothing.")]


class ImportOptions(ColumnOptions, total=False):
    dry_run: Annotated[bool, _switch("Show what it would do, and store nothing.")]
    kind: Annotated[
        str | None,
        Option("NAME", "readouts, history, shipments, image or archive, if the file does not tell."),
    ]
    run: Annotated[
        int | str | None, Option("RUN", "Readouts: the run, if several wait.", "Run", typed_as=str | None)
    ]
    fixture: Annotated[
        str | None, Option("NAME", "Readouts: the tester or fixture that took them.", "Fixture")
    ]
    parameters: Annotated[
        ByName,
        _by_name("NAME=COLUMN", "Readouts: the file's name for a check, as idd_a='IDD static'.", "parameter"),
    ]
    passes: Annotated[
        ByName, _by_name("NAME=CELLS", "Readouts: what means a pass in a column, as Bin=1,2.", "passing")
    ]
    serial_pattern: Annotated[
        str | None,
        Option(
            "TEXT", "Readouts: where the serial stands in a text, as SN_{serial}_.", "Serial number's pattern"
        ),
    ]
    retests: Annotated[
        str | None,
        Option(
            "last|worst",
            "Readouts: what stands, for a unit that was tested twice.",
            "Of a unit tested twice",
            choices=("last", "worst"),
        ),
    ]
    partial: Annotated[bool, _switch("Readouts: take the finished parts of an STDF file that ends early.")]
    skip_unknown: Annotated[bool, _switch("Readouts: leave out units that the run does not wait for.")]
    family: Annotated[
        str | None, Option("NAME", "History, shipments: the family, where the file names none.", "Family")
    ]
    test: Annotated[
        str | None, Option("NAME", "History: the kind of test, such as htol, likewise.", "Kind of test")
    ]
    temperature_c: Annotated[
        float | None,
        Option("C", "Of the stress (history) or the read (readouts), in °C.", "Temperature (°C)"),
    ]
    voltage_v: Annotated[float | None, Option("V", "History: the stress voltage, where the file gives none.")]
    replace: Annotated[bool, _switch("In place of the same readouts or groups, imported earlier.")]
    reason: Annotated[str | None, Option("TEXT", "Readouts: why --replace corrects them.")]
    read_point: Annotated[
        float | None, Option("HOURS", "Readouts: the read point that they belong to.", "Read point")
    ]
    again: Annotated[bool, _switch("It looks like an earlier import, but is a new read or other units.")]
    memory: Annotated[str | None, Option("NAME", "Image: the memory that it must fit, such as 24C02.")]
