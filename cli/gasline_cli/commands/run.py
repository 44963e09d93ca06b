"""`gasline run`."""

from gasline_cli.arguments import SiteFile


def run(site: SiteFile) -> None:
    """Run all services on this machine, and restart any that dies. `gasline reload` takes up a changed file."""
    from gasline_cli.runtime.signals import run_until_stopped
    from gasline_cli.runtime.supervisor import supervise

    run_until_stopped("run", lambda reloads: supervise(site, reloads))
