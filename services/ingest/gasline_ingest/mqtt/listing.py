"""`gasline browse` for a broker."""

from gasline.errors import InputError
from gasline.site.mqtt import MqttSourceTable
from gasline.site.topics import check_filter
from gasline_ingest.listing import ListingRequest, print_lines, tell
from gasline_ingest.mqtt.browse import browse, site_lines


async def print_listing(table: MqttSourceTable, request: ListingRequest) -> bool:
    """Returns whether the limit left something out."""
    try:
        filters = [check_filter(topic) for topic in request.topics]
    except ValueError as error:
        raise InputError(f"--topic: {error}") from None
    tell(f"Listening for {request.wait:g} s...")
    listing = await browse(table, request.match, request.limit, request.wait, filters)
    print_lines(site_lines(listing, table.url, request.name or "field"))
    for topic, reason in listing.unreadable.items():
        tell(f"{topic}: {reason}")
    if not listing.variables:
        tell("No numeric value matches." if listing.messages else "No message came; listen longer with --wait.")
    return listing.more
