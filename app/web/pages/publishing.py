"""Publishing a region under a name, from its page."""

from fastapi import Response

from app.errors import NotFound
from app.jobs.stored import publishing, regions
from app.web.pages.regions import show_region
from app.web.routing import Pages, redirect
from app.web.visit import Visit
from gridhull.errors import Fault, InvalidInput

pages = Pages()


@pages.post("/regions/{id}/publish")
def publish(visit: Visit, id: str) -> Response:
    caller, form = visit.caller, visit.form
    regions.list_readers(caller, id)  # Another's region is missing, whatever was typed.
    if name := form.text("withdraw"):
        publishing.withdraw(caller, name)
    elif leaving := form.text("unshare"):
        publishing.unshare_name(caller, form.text("name"), leaving)
    else:
        try:
            publishing.publish(caller, form.text("name"), {"region_id": id}, form.text("reader") or None)
        except InvalidInput as error:
            form.faults += error.faults
        except NotFound as error:
            form.faults.append(Fault("/reader", error.detail))
    return show_region(visit, id) if form.faults else redirect(f"/regions/{id}#publishing")
