"""Judging each lot by its share of rejects."""

import math
from fractions import Fraction

from harness.answers.qualifications import LotCounts, LotDefective
from harness.qualification.file import Requirement


def allowed_rejects(row: Requirement, units: int) -> int:
    share = Fraction(str(row.max_defective_percent or 0)) / 100
    return max(math.floor(share * units), row.accept_in_lot)


def judge_lot(row: Requirement, lot: LotCounts, left_out: int) -> LotDefective:
    """A lot fails only once no further good unit could save it, and passes only on the units that count."""
    counting = lot["completed"] + lot["rejects"] + lot["on_test"]
    at_most = max(lot["started"] - left_out, counting, row.units)
    return {
        "name": lot["name"],
        "units": counting,
        "rejects": lot["rejects"],
        "percent": 100 * lot["rejects"] / counting if counting else None,
        "allowed": allowed_rejects(row, counting),
        "failed": lot["rejects"] > allowed_rejects(row, at_most),
    }
