"""Each chamber's coming weeks."""

from fastapi import Response

from harness.views import calendar as shown
from harness.web.pages.page import ThisPage
from harness.web.routes import Routes

routes = Routes()


@routes.on("GET /calendar", "viewer")
def calendar_page(page: ThisPage, weeks: int = 8) -> Response:
    calendar = page.lab.calendar(weeks=weeks)
    mondays, rows = shown.weeks(calendar)
    tables = shown.chambers_table(calendar), shown.readouts_table(calendar)
    return page.show("calendar.html", tables, mondays=mondays, rows=rows, read_point=shown.read_point)
