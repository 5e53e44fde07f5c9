"""A plan's Python in a rehearsal, where a check may look at the lab's files and touch nothing."""

from pathlib import Path

# Against accidents, such as a check that asks a tester. It is no defence against the plan's own author.
_GUARDED = """\
import os as _os, sys as _sys

def _guard(event, arguments):
    writes = event == "open" and arguments[2] & (_os.O_WRONLY | _os.O_RDWR)
    imports = event == "import" and arguments[0] in ("serial", "pyvisa")
    if writes or imports or event.startswith(("socket.", "subprocess.", "os.system", "os.exec", "os.spawn",
            "os.posix_spawn", "os.remove", "os.rename", "os.mkdir", "os.rmdir", "sqlite3.connect")):
        what = f"writes {{arguments[0]}}" if writes else f"uses {{arguments[0] if imports else event}}"
        print(f"it {{what}}, which a rehearsal does not allow", file=_sys.stderr, flush=True)
        _os._exit(1)

_sys.dont_write_bytecode = True
_os.chdir({folder!r})
_sys.addaudithook(_guard)
exec(compile({source!r}, __file__, "exec"))
"""


def guarded(source: str, lab_folder: Path) -> str:
    return _GUARDED.format(source=source, folder=str(lab_folder))


_STAND_IN = """\
import pathlib

def read(unit):
    path = _memory(unit)
    memory = path.read_bytes() if path.exists() else bytes({size})
    return {{"passed": True, "memory": memory, "parameters": dict.fromkeys({parameters!r}, 1)}}

def write(unit, offset, data):
    memory = read(unit)["memory"]
    _memory(unit).write_bytes(memory[:offset] + data + memory[offset + len(data):])

def exercise(unit):
    pass

def _memory(unit):
    return pathlib.Path(f"{{unit.board.encode().hex()[:100]}}-{{unit.socket}}.memory")
"""


def stand_in_procedure(parameters: list[str], memory_bytes: int) -> str:
    """It runs in the twin's folder, and keeps each unit's memory there."""
    return _STAND_IN.format(parameters=parameters, size=memory_bytes)


def passing(function: str) -> str:
    return f"def {function}(*_):\n    return True\n"
