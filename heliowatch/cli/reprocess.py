"""`heliowatch reprocess`."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from heliowatch.errors import InputError

_LOOK_EVERY = 0.25  # seconds


def reprocess(
    fleet: Annotated[Path, Argument(metavar="FLEET", help="The fleet file, as the service runs it.")],
    site: Annotated[list[str], Option(metavar="ID", help="The site. Repeatable.")],
    to: Annotated[str, Option(metavar="URL", help="The address of `serve`.")] = "http://127.0.0.1:8765",
    wait: Annotated[bool, Option(help="Follow the rebuild to its end.")] = True,
) -> None:
    """Rebuild a site from its stored readings, as after a corrected azimuth."""
    from heliowatch.fleet.loading import load_fleet
    from heliowatch.fleet.model import fingerprint, suggestion
    from heliowatch.inputs.sending import HttpSender
    from heliowatch.outputs.progress_bar import progress_bar

    loaded, sites = load_fleet(fleet), list(dict.fromkeys(site))
    for name in sites:
        if name not in loaded.site_index:
            raise InputError(f"the fleet file has no site {name[:64]!r}{suggestion(name, loaded.site_index)}")
    if to.startswith("kafka://"):
        raise InputError(
            "a rebuild needs the store of `heliowatch serve --kafka`; give its address, like http://127.0.0.1:8765"
        )
    with HttpSender(to) as service, progress_bar(plain=True) as show:
        for name in sites:
            service.reprocess(name, fingerprint(loaded, loaded.site(name)))
        while wait:
            states = [each for each in service.rebuilds() if each.site in sites]
            if failed := next((each for each in states if each.state == "failed"), None):
                raise InputError(f"the rebuild of {failed.site} failed: {failed.outcome}")
            if all(each.state == "done" for each in states):
                break
            show("Rebuilding", sum(each.progress or each.state == "done" for each in states) / len(sites))
            time.sleep(_LOOK_EVERY)
    print(
        "\n".join(f"Rebuilt {each.site}. {each.outcome}" for each in states) if wait else "The rebuild was asked for."
    )
