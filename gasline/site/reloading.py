"""Taking up a changed site file while the services run."""

from pathlib import Path

from gasline.errors import InputError
from gasline.site.loading import load_site
from gasline.site.model import Site


def reload_site(path: Path, running: Site) -> Site:
    """Raises InputError if the file is invalid, or changes what only a restart can change."""
    site = load_site(path, live=True)
    fixed = {
        "bus": (site.bus, running.bus),
        "site.data_dir": (site.settings.data_dir, running.settings.data_dir),
        "console.listen": (site.console.listen, running.console.listen),
        "console.certificate": (site.console.certificate, running.console.certificate),
        "console.private_key": (site.console.private_key, running.console.private_key),
    }
    if changed := [place for place, (new, old) in fixed.items() if new != old]:
        raise InputError("\n".join(f"{path}: {place}: a change here needs a restart" for place in changed))
    return site
