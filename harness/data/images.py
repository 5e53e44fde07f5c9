"""Importing a reference image: it is checked, kept, and put where plans can name it."""

import hashlib

from drivers.memory_parts import MEMORY_PARTS
from harness.answers.data import Imported
from harness.errors import InputError
from harness.files.images import is_record_file, parse_image
from harness.files.writers import replacing
from harness.workspace.originals import Original
from harness.workspace.workspace import Workspace


def import_image(workspace: Workspace, original: Original, memory: str | None, dry_run: bool) -> Imported:
    if original.name.lower().endswith((".toml", ".py")):
        raise InputError(f"{original.source} has the name of a plan or a check. Rename it, as NAME.bin.")
    memory, image = _fitted(original, memory)
    target = workspace.path / "plans" / original.name
    is_there = target.exists()
    if is_there and target.read_bytes() != original.content:
        raise InputError(f"{target} is another image, and import overwrites nothing. Rename the new one.")
    with workspace.writing() as session:
        earlier = original.find(session, "image", original.name)
        if not dry_run and not earlier:
            original.keep(workspace, session, "image", original.name)
        if not dry_run and not is_there:
            target.parent.mkdir(exist_ok=True)
            with replacing(target) as draft:
                draft.write_bytes(original.content)
    return {
        "repeated": bool(earlier and is_there),
        "image": original.name,
        "memory": memory,
        "bytes": len(image),
        "image_sha256": hashlib.sha256(image).hexdigest(),
        "notes": [f'A plan in plans/ takes it with: image = "{original.name}"'],
    }


def _fitted(original: Original, memory: str | None) -> tuple[str, bytes]:
    """With no memory named, the smallest that holds it."""
    if memory is not None and memory.upper() not in MEMORY_PARTS:
        raise InputError(f"unknown memory {memory!r}; choose from {', '.join(MEMORY_PARTS)}")
    *smaller, largest = [MEMORY_PARTS[memory.upper()]] if memory else MEMORY_PARTS.values()
    for part in smaller:
        try:
            return part.name, parse_image(original.content, original.source, part.size_bytes)
        except InputError:
            continue
    if smaller and not is_record_file(original.content) and len(original.content) != largest.size_bytes:
        raise InputError(
            f"{original.source} is neither Intel HEX nor an S-record file, and as a binary its "
            f"{len(original.content):,} bytes are the size of no known memory."
        )
    return largest.name, parse_image(original.content, original.source, largest.size_bytes)
