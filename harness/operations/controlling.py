"""Starting this station's controller."""

from typing import TYPE_CHECKING, Any

from db.errors import StationTakenError
from harness.errors import InputError
from harness.workspace.folder import database_errors
from harness.workspace.workspace import Workspace

if TYPE_CHECKING:
    from sequences.controller import Controller


def start_controller(workspace: Workspace, **options: Any) -> "Controller":
    """`options` are those of `ControllerSettings`."""
    from harness.operations.equipment import bench_record
    from harness.workspace.bench_file import placed
    from sequences.config.problems import AdmissionError
    from sequences.controller import Controller, ControllerSettings

    own, bench = workspace.settings, workspace.read_bench()
    settings = ControllerSettings(own.station, own.sample_period_s, own.data_label, **options)
    with database_errors():
        try:
            controller = Controller(
                workspace.path, workspace.database, bench, settings, workspace.clock, workspace.connect
            )
        except StationTakenError as error:
            raise InputError(str(error)) from error
        except AdmissionError as error:
            raise InputError("\n".join(placed(error.problems, workspace.path / "bench.toml", ""))) from error
    controller.writer.write([bench_record(own.station, bench)])
    return controller
