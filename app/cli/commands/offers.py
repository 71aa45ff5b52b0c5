"""`gridhull offers`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli import options as flags
from app.cli.commands.dispatch import Output
from app.cli.commands.schedule import Prices, region_in
from app.cli.failures import failing_in_json
from app.cli.model_flags import ModelFlags

if TYPE_CHECKING:
    from gridhull import Offers

Baseline = Annotated[
    str | None,
    typer.Option(metavar="MW|FILE", help="A number, a table by period or a result. By default the cheapest."),
]
Window = Annotated[
    tuple[str, str] | None,
    typer.Option(metavar="FIRST LAST", help="One volume through these periods: numbers from 0, or times."),
]
Export = Annotated[str | None, typer.Option(metavar="NAME", help="The one to offer, if there are several.")]
MaxRebound = Annotated[
    float | None,
    typer.Option(metavar="RATIO", help="The most MWh that a shift moves elsewhere for each (3)."),
]
Uftp = Annotated[
    tuple[Path, Path] | None,
    typer.Option(
        metavar="FIELDS.toml FILE.xml", help="Write a UFTP FlexOffer with these fields to the file."
    ),
]


def offers(
    source: ModelFlags,
    baseline: Baseline = None,
    prices: Prices = None,
    window: Window = None,
    export: Export = None,
    max_rebound: MaxRebound = None,
    uftp: Uftp = None,
    output: Output = None,
    as_json: flags.AsJson = False,
    plot: flags.Plot = None,
) -> None:
    """Offer flexibility against a baseline, from a model or its region. Up is more export."""
    import gridhull
    from app.cli import outputs, setpoints, terminal
    from gridhull.base.schema import parse
    from gridhull.errors import Fault
    from gridhull.formats.files.disk import inside, read_document, rewording
    from gridhull.offering.uftp.flex_offer import FlexOfferOptions, write_flex_offer

    with failing_in_json(as_json), terminal.reporting(flags.rewording_with([prices, baseline])):
        inputs = [*source.inputs, prices, baseline, uftp[0] if uftp else None]
        outputs.check_folder(output)
        outputs.check_file(plot, "--plot", inputs)
        if uftp:
            outputs.check_file(uftp[1], "--uftp", [*inputs, plot])
            fields = read_document(uftp[0])
            with inside(uftp[0]):
                message = parse(FlexOfferOptions, fields)
        own: Any = region_in(source) or source.read()
        root, periods = getattr(own, "root", None), getattr(own, "periods", None)
        with (
            flags.at_flags(),
            rewording(lambda f: Fault(f.pointer.replace("/coordinate", "/export"), f.detail, f.file)),
        ):
            found = gridhull.offers(
                own,
                baseline=setpoints.number_or_text(baseline),
                prices=None if prices is None else setpoints.prices_in(prices, own.name, root, periods),
                window=window and [int(end) if end.isdecimal() else end for end in window],
                coordinate=export,
                max_rebound=max_rebound,
                **source.times,
            )
        if output:
            outputs.write_result(output, found)
        if plot:
            outputs.write_figures(plot, f"Offers of {own.name}", found)
        if uftp:
            with inside(uftp[0]):
                xml, warnings = write_flex_offer(found, message)
            terminal.warn(warnings)
            outputs.write_file(uftp[1], xml)
    if as_json:
        terminal.say_json(found.to_dict())
    else:
        _show(found)


def _show(found: "Offers") -> None:
    from app.cli.terminal import say, say_table
    from app.cli.views.shared import show_first
    from gridhull.figures.offers import UP_AND_DOWN
    from gridhull.offering.tables import rebound_energy

    say_table(f"Offers of {found.name}", ("", "Value"), list(found._facts().items()))
    rows = [
        [
            *(offer.id, f"{found.periods.time(offer.period):%d %b %H:%M}" if found.periods else None),
            *(offer.kind, offer.direction, offer.volume_mw, offer.price_per_mwh, offer.net_price_per_mwh),
            *((None, None) if offer.together else rebound_energy(offer, found.hours)),
        ]
        for offer in found.offers
    ]
    headers = [
        "Id",
        "From",
        "Kind",
        "Direction",
        "MW",
        "Per MWh",
        "Net per MWh",
        "Rebound up (MWh)",
        "Rebound down (MWh)",
    ]
    show_first("Offers", headers, rows, 4)
    say()
    say(f"{UP_AND_DOWN} Steps can be taken together{', and a shift alone' * bool(found.periods)}.")
