"""The third schema."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from db.migrations.guards import forbid_changes

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    _outside_results()
    _failure_analysis()
    _board_checks()


def _texts(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.String(), nullable=False) for name in names]


def _signed() -> list[sa.Column[Any]]:
    return [*_texts("actor"), sa.Column("at", sa.DateTime(timezone=True), nullable=False)]


def _outside_results() -> None:
    op.create_table(
        "outside_result",
        sa.Column("id", sa.Integer(), primary_key=True),
        *_texts("qualification", "test", "part", "condition", "lot"),
        sa.Column("units", sa.Integer(), nullable=False),
        sa.Column("rejects", sa.Integer(), nullable=False),
        sa.Column("passed_serials", sa.JSON(), nullable=False),
        sa.Column("length", sa.Float(), nullable=True),
        *_texts("source"),
        sa.Column("done_on", sa.Date(), nullable=False),
        *_texts("note"),
        *_signed(),
    )
    op.create_table(
        "outside_file",
        sa.Column("result_id", sa.Integer(), sa.ForeignKey("outside_result.id"), primary_key=True),
        sa.Column("file_id", sa.Integer(), sa.ForeignKey("imported_file.id"), primary_key=True),
    )
    op.create_table(
        "outside_withdrawal",
        sa.Column("result_id", sa.Integer(), sa.ForeignKey("outside_result.id"), primary_key=True),
        *_texts("reason"),
        *_signed(),
    )
    forbid_changes("outside_result", "outside_file", "outside_withdrawal")


def _failure_analysis() -> None:
    op.create_table(
        "case_entry",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("load_id", sa.Integer(), sa.ForeignKey("board_load.id"), nullable=False),
        sa.Column("placement_id", sa.Integer(), sa.ForeignKey("placement.id"), nullable=False),
        *_texts("state", "owner", "conclusion", "note"),
        sa.Column("file_id", sa.Integer(), sa.ForeignKey("imported_file.id"), nullable=True),
        *_signed(),
    )
    op.create_index("ix_case_entry_load_id", "case_entry", ["load_id"])
    forbid_changes("case_entry")


def _board_checks() -> None:
    op.create_table(
        "board_check",
        sa.Column("id", sa.Integer(), primary_key=True),
        *_texts("station", "board", "method"),
        sa.Column("sockets", sa.JSON(), nullable=False),
        sa.Column("faults", sa.JSON(), nullable=False),
        *_texts("note"),
        *_signed(),
    )
    forbid_changes("board_check")
