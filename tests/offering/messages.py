"""A DSO's side of UFTP, with the standard library's XML alone."""

from xml.etree import ElementTree

PARTIES = {"sender": "agr.example", "recipient": "dso.example", "congestion_point": "ean.871685900012636543"}


def isps(option):
    return [tuple(int(isp.get(name, 1)) for name in ("Start", "Duration", "Power")) for isp in option]


def order_for(xml, place=0, factor=1.0, powers=None, **attributes):
    """The order of one option. `powers` are other ISPs, and an attribute that is None is left out."""
    offer = ElementTree.fromstring(xml)
    option, kept = (
        offer[place],
        (
            "Version",
            "TimeStamp",
            "MessageID",
            "ConversationID",
            "ISP-Duration",
            "TimeZone",
            "Period",
            "CongestionPoint",
            "Currency",
        ),
    )
    own = {
        "SenderDomain": offer.get("RecipientDomain"),
        "RecipientDomain": offer.get("SenderDomain"),
        "FlexOfferMessageID": offer.get("MessageID"),
        "OrderReference": "A1",
        "OptionReference": option.get("OptionReference"),
        "Price": f"{float(option.get('Price')) * factor:.4f}",
        "ActivationFactor": f"{factor:.2f}",
    }
    given = {name: offer.get(name) for name in kept} | own | attributes
    order = ElementTree.Element("FlexOrder", {name: text for name, text in given.items() if text is not None})
    for start, duration, power in powers or [(s, d, round(p * factor)) for s, d, p in isps(option)]:
        ElementTree.SubElement(order, "ISP", Start=str(start), Duration=str(duration), Power=str(power))
    return ElementTree.tostring(order, "unicode")
