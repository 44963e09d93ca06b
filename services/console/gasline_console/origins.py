"""Whether a request was meant for us, and whether our own page sent it."""

import socket
from collections.abc import Mapping
from ipaddress import ip_address
from urllib.parse import urlsplit

from gasline.site.console import Console
from gasline.site.table import split_listen


def known_host(table: Console, header: str) -> bool:
    """Another site can point its own DNS name at our address, but the browser then sends that name as Host."""
    try:
        host = (urlsplit(f"//{header}").hostname or "").rstrip(".")
    except ValueError:
        return False
    try:
        ip_address(host)
    except ValueError:
        own = () if table.on_loopback else (socket.gethostname().lower(), split_listen(table.listen)[0].lower())
        return host in ("localhost", *own, *table.hosts)
    return True


def from_another_site(headers: Mapping[str, str]) -> bool:
    """Browsers say where a request comes from, and no page can change that. Other programs say nothing."""
    if "Sec-Fetch-Site" in headers:
        return headers["Sec-Fetch-Site"] not in ("same-origin", "none")
    return "Origin" in headers and headers["Origin"].partition("://")[2].lower() != headers.get("Host", "").lower()
