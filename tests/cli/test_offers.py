"""`gridhull offers`, and an order given to `gridhull dispatch`."""

import json

import pytest

from gridhull.cases.examples import DAY, REGION
from tests.offering.messages import PARTIES, order_for


def test_a_day_goes_from_offers_to_the_dispatch_of_an_order(run, folder):
    (folder / "day.json").write_text(json.dumps(DAY))
    (folder / "message.toml").write_text("".join(f'{name} = "{text}"\n' for name, text in PARTIES.items()))
    shown = run("offers day.json --prices 10 --window 1 1 -o out --plot p.html --uftp message.toml offer.xml")
    assert "Up is more export" in shown.out and "Shifts and their rebounds" in (folder / "p.html").read_text()
    saved = json.loads((folder / "out/result.json").read_text())
    (folder / "order.xml").write_text(order_for((folder / "offer.xml").read_text(), 0, 0.5))
    met = run("dispatch day.json --setpoint order.xml --baseline out --json").json["setpoint"]["export_mw"]
    assert met[1] == pytest.approx(saved["baseline"]["export_mw"][1] + 1.5)


def test_a_regions_faults_name_the_flag(run, folder):
    (folder / "region.json").write_text(json.dumps(REGION))
    assert run("offers region.json --baseline -0.5 --json").json["offers"][0]["volume_mw"] == 2.5
    assert "--export: choose" in run("offers region.json --export x", 2).err
    assert "misses by 1 MW" in run("offers region.json --baseline 3", 3).err
