"""A coordination that travels in the address."""

import base64
import zlib

from app.web.pages.coordinations.drafts import unpack


def test_an_address_from_the_first_release_keeps_its_subsystems():
    saved = b'{"kind":"tdcod","members":[{"name":"village","bus":"2","region_id":"r"}],"model_id":"m"}'
    draft = unpack(base64.urlsafe_b64encode(zlib.compress(saved)).decode())
    assert [(s.name, s.bus, s.region_id) for s in draft.subsystems] == [("village", "2", "r")]
