"""The order of a report's sections, and what heads it."""

from harness.formats import utc_day
from harness.reports import phrases
from harness.reports.content import Issue, Report, Section
from harness.reports.evidence import Evidence
from harness.reports.sections import (
    cases,
    conditions,
    deviations,
    field,
    issue,
    life,
    method,
    plan,
    prediction,
    qualification,
    rates,
    results,
    retention,
    summary,
    units,
)

DRAFT, INTERIM, FINAL = "Draft", "Interim", "Final"
ISSUE_SECTION = "Issue and approval"
_SECTIONS = {
    "Summary": summary.blocks,
    "Qualification matrix": qualification.blocks,
    "Plan and samples": plan.blocks,
    "Results by read point": results.blocks,
    "Failure rate and reliability": rates.failure_rate,
    "Data retention": retention.blocks,
    "Life distribution": life.distribution,
    "Parameter drift": life.drift,
    "Field returns": field.blocks,
    "Handbook prediction": prediction.blocks,
    "Failures and set-aside units": units.blocks,
    "Failure analysis": cases.blocks,
    "Conditions, excursions and unverified time": conditions.blocks,
    "Deviations from the plan": deviations.blocks,
    "Instruments": plan.instruments,
    "Method and constants": method.blocks,
}


def status_of(evidence: Evidence) -> str:
    stopped = any(record.run.state == "aborted" for record in evidence.runs)
    return INTERIM if evidence.interim else "Stopped early" if stopped else FINAL


def compose(evidence: Evidence, issued: Issue | None = None) -> Report:
    """Without `issued` it is a draft."""
    runs, matrix = [record.run for record in evidence.runs], evidence.qualification
    described = matrix or evidence.prediction
    parts = phrases.listed(run.part_number for run in runs) or (described["part"] if described else None)
    families = phrases.listed([run.family for run in runs] or [p.fit["family"] for p in evidence.pools])
    families = families or (described["family"] if described else "") or ""
    tests = [run.test for run in runs] + [t for p in evidence.pools for t in p.fit["test"].split(", ")]
    tests = list(dict.fromkeys(tests if len(runs) != 1 else tests[:1]))
    subtitle = phrases.listed(map(phrases.long_test if len(tests) == 1 else phrases.short_test, tests))
    if matrix:
        kind, title = "Qualification report", matrix["title"]
    elif len(runs) == 1 and not evidence.scope.family:
        kind, title = "Reliability test report", runs[0].name
    else:
        kind, title = "Reliability report", families or parts or "Handbook prediction"
    facts = [("Part", parts), ("Family", families if families != parts else None)]
    if runs:
        ends = [run.ended_at for run in runs if run.ended_at]
        until = max(ends) if len(ends) == len(runs) else evidence.as_of
        last = utc_day(until) if until else "date"
        facts.append(("Test period", f"{utc_day(min(run.started_at for run in runs))} to {last}"))
    status = status_of(evidence)
    if issued is None:
        status = DRAFT if status == FINAL else f"{DRAFT}, {status.lower()}"
    facts.append(("Status", status))
    parties = (
        [("Report number", issued.name), ("Approved by", issued.revisions[-1].approver)] if issued else []
    )
    if issued or evidence.customer:
        parties.append(("Customer", evidence.customer.partition("\n")[0] or issue.NOT_STATED))
    marks = [DRAFT * (issued is None), INTERIM * evidence.interim, evidence.data_label]
    marks += [f"As of {utc_day(evidence.as_of)}"] if evidence.as_of else []
    sections = [Section(name, list(blocks(evidence))) for name, blocks in _SECTIONS.items()]
    sections.append(Section(ISSUE_SECTION, list(issue.blocks(evidence, issued))))
    return Report(
        kind,
        title,
        subtitle,
        evidence.lab_name,
        utc_day(evidence.at),
        [mark for mark in marks if mark],
        [(name, value) for name, value in facts if value],
        [section for section in sections if section.blocks],
        issued.name if issued else "",
        parties,
        evidence.logo,
    )
