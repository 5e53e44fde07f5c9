"""The result in a sentence. Only a qualification's accept numbers make it a pass or a fail."""

from harness.answers.qualifications import QualificationMatrix
from harness.formats import counted
from harness.reports import phrases
from harness.reports.content import Conclusion
from harness.reports.evidence import Evidence
from harness.reports.sections import deviations
from harness.reports.sections.qualification import requirement_name
from harness.views.qualification import shown_overall, shown_result

_NO_VERDICT = "This report applies no accept number, so it gives no verdict of pass or fail."


def conclusion(evidence: Evidence) -> Conclusion:
    if evidence.qualification:
        return _of_qualification(evidence, evidence.qualification)
    if evidence.runs:
        return _of_runs(evidence)
    if not evidence.pools:
        return Conclusion("Prediction only", "No unit was tested, so nothing is demonstrated.", "open")
    if failures := sum(pool.headline["failures"] for pool in evidence.pools):
        text = f"The imported history has {counted(failures, 'failure')}. {_NO_VERDICT}"
        return Conclusion("Units failed", text, "bad")
    return Conclusion("No unit failed", f"The imported history has no failure. {_NO_VERDICT}", "good")


def _of_qualification(evidence: Evidence, matrix: QualificationMatrix) -> Conclusion:
    tests = matrix["tests"]

    def named(*results: str) -> str:
        return phrases.listed(requirement_name(row) for row in tests if shown_result(row) in results)

    if matrix["result"] == "pass":
        text = (
            f"The samples met every requirement of the qualification plan, in {counted(len(tests), 'test')}."
        )
        return Conclusion("Pass", text + _caveat(evidence), "good")
    states = {
        "in progress": "In progress",
        "incomplete": "Short of units",
        "under analysis": "Waiting for failure analysis",
        "not started": "Not started",
    }
    rest = "".join(f" {words}: {named(state)}." for state, words in states.items() if named(state))
    if matrix["result"] == "fail":
        return Conclusion(
            "Fail", f"The samples did not meet the requirement for {named('fail')}.{rest}", "bad"
        )
    return Conclusion(shown_overall(matrix).capitalize(), f"There is no verdict yet.{rest}", "open")


def _of_runs(evidence: Evidence) -> Conclusion:
    units, failed = evidence.units_and_failures
    stopped = any(board["status"] == "aborted" for r in evidence.runs for board in r.shown["boards"])
    state = "Testing is unfinished." if evidence.interim else "Testing was stopped early." if stopped else ""
    if failed:
        text = " ".join(filter(None, (f"{failed:,} of {counted(units, 'unit')} failed.", state, _NO_VERDICT)))
        return Conclusion(f"{counted(failed, 'unit')} failed", text, "bad")
    if not any(point.amount for r in evidence.runs for own in r.tallies.values() for point in own):
        return Conclusion("No result", f"No unit has been read after stress. {state}".strip(), "open")
    if imported := sum(pool.headline["failures"] for pool in evidence.pools):
        text = f"The lab's own runs had no failure, and the imported history has {imported:,}. {state}"
        return Conclusion("Units failed", text.strip(), "bad")
    text = f"None of {counted(units, 'unit')} failed. {state or 'Testing is complete.'}{_caveat(evidence)}"
    title = "No failure so far" if evidence.interim else "No unit failed"
    return Conclusion(title, text, "open" if state or _caveat(evidence) else "good")


def _caveat(evidence: Evidence) -> str:
    left = sum(own.finding.kind != "failed" for record in evidence.runs for own in record.departures)
    return f" {counted(left, 'unit')} left the test without counting as failed." * bool(
        left
    ) + " The test deviated from its plan, as stated below." * any(deviations.statements(evidence))
