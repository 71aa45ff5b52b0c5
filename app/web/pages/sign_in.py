"""Signing in with a key, and out again."""

from fastapi import Response

from app.errors import Unauthorised
from app.jobs.pages.sessions import end_session, start_session
from app.web.routing import Pages, redirect
from app.web.sessions import local_path
from app.web.visit import Visit
from gridhull.errors import Fault

pages = Pages(is_public=True)


@pages.form("/sign-in")
def sign_in(visit: Visit) -> Response:
    target, key = local_path(visit.form.text("next")), visit.form.text("key")
    if visit.service.is_open or (visit.signed_in and not visit.is_post):
        return redirect(target)
    if visit.is_post:
        try:
            secret = start_session(visit.service, key)
        except Unauthorised as error:
            visit.form.faults.append(Fault("/key", error.detail if key else "paste your key"))
        else:
            end_session(visit.service, visit.session.secret)
            visit.session.sign_in(secret)
            return redirect(target)
    return visit.render("sign_in", target=target)


@pages.post("/sign-out")
def sign_out(visit: Visit) -> Response:
    end_session(visit.service, visit.session.secret)
    visit.session.sign_out()
    return redirect("/sign-in")
