"""The SQLModel tables. Importing this package registers every one of them."""

from db.tables import (
    access,
    control,
    evidence,
    imports,
    integrity,
    messages,
    qualification,
    reports,
    runs,
    samples,
    stress,
    watching,
)

__all__ = [
    "access",
    "control",
    "evidence",
    "imports",
    "integrity",
    "messages",
    "qualification",
    "reports",
    "runs",
    "samples",
    "stress",
    "watching",
]
