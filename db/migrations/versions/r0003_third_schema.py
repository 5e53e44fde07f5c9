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
    _watching()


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


def _watching() -> None:
    op.add_column("read_point", sa.Column("exercise_duty", sa.Float(), nullable=True))
    op.create_table(
        "watch_round",
        sa.Column("load_id", sa.Integer(), sa.ForeignKey("board_load.id"), primary_key=True),
        sa.Column("parameter", sa.String(), primary_key=True),
        sa.Column("number", sa.Integer(), primary_key=True),
        sa.Column("unix_s", sa.Float(), nullable=False),
        sa.Column("stage", sa.Integer(), nullable=False),
        sa.Column("hours", sa.Float(), nullable=False),
        sa.Column("crc32", sa.BigInteger(), nullable=False),
        sa.Column("by_socket", sa.LargeBinary(), nullable=False),
    )
    op.create_table(
        "sighting",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("load_id", sa.Integer(), sa.ForeignKey("board_load.id"), nullable=False),
        sa.Column("placement_id", sa.Integer(), sa.ForeignKey("placement.id"), nullable=False),
        sa.Column("interval_number", sa.Integer(), nullable=False),
        sa.Column("round", sa.Integer(), nullable=False),
        sa.Column("good_hours", sa.Float(), nullable=False),
        sa.Column("bad_hours", sa.Float(), nullable=False),
        *_texts("result", "detail", "instruments"),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_index("ix_sighting_load_id", "sighting", ["load_id"])
    forbid_changes("watch_round", "sighting")
