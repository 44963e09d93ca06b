"""Whether the site file on disk is the one in force, by what the services say of theirs."""

from gasline.bus.health import Health, SiteFileHealth


def own_state(file: SiteFileHealth) -> str | None:
    """Of one service. None for one that does not say."""
    if not file.in_force:
        return None
    if file.on_disk == file.refused:
        return "refused"
    return "in_force" if file.on_disk == file.in_force else "changed"


def site_state(services: list[Health]) -> str:
    """`mixed` where each service runs the file on its own disk, but those files differ."""
    files = [health.site_file for health in services if health.site_file.in_force]
    states = {own_state(file) for file in files}
    agreed = "in_force" if len({file.in_force for file in files}) <= 1 else "mixed"
    return next((state for state in ("refused", "changed") if state in states), agreed)
