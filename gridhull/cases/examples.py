"""The smallest examples: a feeder, an area, their regions and requests. A service keeps them at fixed ids."""

from gridhull.cases import Json

FEEDER_ID, AREA_ID = "example-feeder", "example-area"
REGION_ID, AREA_REGION_ID = "example-region", "example-area-region"
DAY_ID = "example-day"
JOB_IDS = {
    "projection": "example-projection",
    "coordination": "example-coordination",
    "dispatch": "example-dispatch",
    "schedule": "example-schedule",
    "batch": "example-batch",
}

FEEDER: Json = {
    "kind": "feeder",
    "name": "village",
    "base_mva": 10,
    "root": "substation",
    "buses": [{"id": "substation"}, {"id": "farm", "load_mw": 1, "min_v_pu": 0.95, "max_v_pu": 1.05}],
    "branches": [{"id": "cable", "from_bus": "substation", "to_bus": "farm", "r_pu": 0.01, "x_pu": 0.02}],
    "generators": [
        {"id": "biogas", "bus": "farm", "min_mw": 0, "max_mw": 3, "cost": {"points": [[0, 0], [3, 60]]}}
    ],
}
AREA: Json = {
    "kind": "area",
    "name": "county",
    "buses": [{"id": "1"}, {"id": "2", "load_mw": 50}],
    "branches": [{"id": "line", "from_bus": "1", "to_bus": "2", "x_pu": 0.1, "rating_mw": 80}],
    "generators": [
        {"id": "gas", "bus": "1", "min_mw": 0, "max_mw": 90, "cost": {"points": [[0, 0], [90, 2700]]}}
    ],
    "boundary": [{"bus": "1", "min_mw": -40, "max_mw": 40}],
}
LINEAR: Json = {
    "kind": "linear",
    "name": "battery",
    "variables": [{"name": "export_mw", "min": -2, "max": 2}, {"name": "wear", "min": 0, "max": 2}],
    "constraints": [
        {"name": "discharging", "terms": {"wear": 1, "export_mw": -1}, "min": 0},
        {"name": "charging", "terms": {"wear": 1, "export_mw": 1}, "min": 0},
    ],
    "coordinates": ["export_mw"],
    "cost": {"terms": {"wear": 5}},
}


def _one_generator_region(name: str, export: str, least: list[float], most: list[float]) -> Json:
    """With one generator at one price, a region is the triangle between its two ends and the top cost."""
    price = (most[1] - least[1]) / (most[0] - least[0])
    rows = {"A": [[-1, 0], [0, 1], [price, -1]], "b": [-least[0], most[1], price * least[0] - least[1]]}
    return {
        "name": name,
        "coordinates": [{"name": export, "unit": "MW"}, {"name": "cost", "unit": "per hour"}],
        "vertices": [least, most, [least[0], most[1]]],
        "facets": rows,
        "outer": rows,
    }


REGION = _one_generator_region("village", "export_mw", [-1, 0], [2, 60])
AREA_REGION = _one_generator_region("county", "export_mw:1", [-40, 300], [40, 2700])

VARIANT: Json = {"name": "village at night", "load_scale": 0.6, "generators": [{"id": "biogas", "max_mw": 2}]}
TABLE = "id,bus,min_mw,max_mw,cost_per_mwh\nsolar,farm,0,0.5,0\n"
CASE_FILE = """\
function mpc = hamlet
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [
  1 3 0 0   0 0 1 1 0 20 1 1.05 0.95;
  2 1 1 0.2 0 0 1 1 0 20 1 1.05 0.95;
];
mpc.gen = [
  1 0 0 10 -10 1 10 1 10 -10;
  2 0 0  1  -1 1 10 1  3   0;
];
mpc.branch = [1 2 0.01 0.02 0 5 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 30 0; 2 0 0 2 20 0];
"""
PROJECTION: Json = {"model_id": FEEDER_ID}
DISPATCH: Json = {"model_id": FEEDER_ID, "setpoint": {"export_mw": 1.5}}
PROJECTIONS: Json = {"projections": [PROJECTION, PROJECTION | {"variant": VARIANT}, {"model": FEEDER}]}
DISPATCHES: Json = {"dispatches": [DISPATCH, DISPATCH | {"variant": {"load_scale": 0.6}}]}
TDCOD: Json = {
    "kind": "tdcod",
    "transmission_model_id": AREA_ID,
    "feeders": [{"name": "village", "region_id": REGION_ID, "bus": "2"}],
}
MACOD: Json = {
    "kind": "macod",
    "areas": [{"name": "north", "region_id": AREA_REGION_ID}, {"name": "south", "region_id": AREA_REGION_ID}],
    "ties": [
        {"id": "t0", "from_area": "north", "from_bus": "1", "to_area": "south", "to_bus": "1"}
        | {"x_pu": 0.05, "min_mw": -40, "max_mw": 40}
    ],
}

DAY: Json = FEEDER | {
    "name": "village over a day",
    "periods": {"start": "2026-06-21T00:00:00Z", "minutes": 360, "count": 4},
    "buses": [FEEDER["buses"][0], FEEDER["buses"][1] | {"load_mw": [0.4, 1, 0.8, 1.5]}],
    "storage": [
        {"id": "battery", "bus": "farm", "max_charge_mw": 0.5, "max_discharge_mw": 0.5}
        | {"max_mwh": 3, "initial_mwh": 0}
    ],
}
# The battery rests, or charges at night and gives that back in the evening.
DAY_REGION: Json = {
    "format": 2,
    "name": DAY["name"],
    "periods": DAY["periods"],
    "coordinates": REGION["coordinates"],
    "shapes": [[[0, 0], [3, 60]]],
    "plans": [
        {"shapes": [0] * 4, "shifts": [[mw, 0] for mw in net]}
        for net in ([-0.4, -1, -0.8, -1.5], [-0.9, -1, -0.8, -1])
    ],
}
DAY_PRICES: Json = {"export_mw": [10, 30, 15, 50]}
DAY_PROJECTION: Json = {"model_id": DAY_ID, "price_hints": [DAY_PRICES]}
DAY_DISPATCH: Json = {"model_id": DAY_ID, "setpoint": {"export_mw": [-0.9, 2, -0.8, 2]}}
SCHEDULE: Json = {"model_id": DAY_ID, "prices": DAY_PRICES}
FLATTEST: Json = SCHEDULE | {"lowest_peak": "import"}

OFFERS: Json = {"baseline": {"export_mw": 0.5}}
FLEX_OFFER: Json = OFFERS | {
    "uftp": {
        "sender": "agr.example",
        "recipient": "dso.example",
        "congestion_point": "ean.871685900012636543",
    }
    | {"periods": {"start": "2026-06-21T18:00:00+02:00", "minutes": 15, "count": 4}}
}
FLEX_ORDER: Json = OFFERS | {
    "order": """<FlexOrder Version="3.1.0" SenderDomain="dso.example" RecipientDomain="agr.example"
  TimeStamp="2026-06-20T12:00:00Z" MessageID="00000000-0000-4000-8000-000000000003"
  ConversationID="00000000-0000-4000-8000-000000000001"
  FlexOfferMessageID="00000000-0000-4000-8000-000000000002" ISP-Duration="PT15M"
  TimeZone="Europe/Amsterdam" Period="2026-06-21" CongestionPoint="ean.871685900012636543"
  Price="15.0000" Currency="EUR" OrderReference="A1" OptionReference="1" ActivationFactor="0.50">
  <ISP Power="-750000" Start="73" Duration="4"/>
</FlexOrder>"""
}
