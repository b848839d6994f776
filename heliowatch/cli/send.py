"""`heliowatch send`: files, or a growing logger file, to `serve` or Kafka."""

import os
import signal
import sys
import time
from contextlib import closing, suppress
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from heliowatch.errors import InputError

if TYPE_CHECKING:
    from heliowatch.fleet.model import Fleet
    from heliowatch.inputs.sending import Sender

_LONGEST_PAUSE = 30  # seconds between tries of a service that is down


def send(
    fleet: Annotated[Path, Argument(metavar="FLEET", help="The fleet file.")],
    files: Annotated[list[str] | None, Argument(metavar="[SITE=]FILE...", help="Files of readings.")] = None,
    to: Annotated[
        str, Option(metavar="URL", help="The address of `serve`, or kafka://host:port.")
    ] = "http://127.0.0.1:8765",
    satellite: Annotated[list[str] | None, Option(metavar="[SITE=]FILE", help="A satellite file.")] = None,
    follow: Annotated[bool, Option("--follow", help="Keep sending what is added to the files.")] = False,
    state: Annotated[Path | None, Option(metavar="DIR", help="Where --follow saves its place.")] = None,
    poll: Annotated[float, Option(min=0.05, max=3600, help="Seconds between looks, with --follow.")] = 1.0,
) -> None:
    """Send files, or a growing logger file, to `serve` or Kafka."""
    from heliowatch.fleet.loading import load_fleet

    if not files and not satellite:
        raise InputError("name the files to send")
    loaded = load_fleet(fleet)
    if not follow:
        return _send_files(loaded, files or [], satellite or [], to)
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        _follow(loaded, files or [], satellite or [], to, state or home / "heliowatch", poll)


def _tell(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def connect(url: str, patience: float) -> "Sender":
    from heliowatch.inputs.sending import HttpSender

    if url.startswith("kafka://"):
        from heliowatch.stream.kafka_sender import KafkaSender

        return KafkaSender(url)
    return HttpSender(url, patience)


def tell_rejections(sender: "Sender") -> None:
    from heliowatch.inputs.sending import HttpSender

    if isinstance(sender, HttpSender):
        for code, count in sender.rejected.items():
            _tell(f"The service rejected {count:,} ({code}): {sender.reasons[code]}")
        sender.rejected.clear()
        sender.reasons.clear()


def _send_files(fleet: "Fleet", files: list[str], satellite: list[str], url: str) -> None:
    from heliowatch.inputs.file_history import open_history
    from heliowatch.inputs.sending import HttpSender, history_messages

    with TemporaryDirectory(prefix="heliowatch-") as spool, closing(connect(url, 60)) as sender:
        history = open_history(fleet, files, satellite, Path(spool))
        for remark in history.remarks():
            _tell(remark)
        sent = 0
        for kind, messages in history_messages(fleet, history):
            sender.send(kind, messages)
            sent += len(messages)
        tell_rejections(sender)
    if sent and isinstance(sender, HttpSender) and not sender.accepted:
        raise InputError(f"{url} accepted none of the {sent:,} messages; does it run with the same fleet file?")
    print(f"Sent {sent:,} messages to {url}.")
    if any((span := history.span(site.id)) and span[0] < time.time() - site.late_window for site in fleet.sites):
        _tell("Some are older than `late_window`; only a service started with `--clock data` uses those.")


def _follow(fleet: "Fleet", files: list[str], satellite: list[str], url: str, state: Path, poll: float) -> None:
    from heliowatch.inputs.file_history import split_argument
    from heliowatch.inputs.following import Follower
    from heliowatch.inputs.sending import UnreachableError

    down: tuple[type[Exception], ...] = (UnreachableError,)
    if url.startswith("kafka://"):
        from heliowatch.stream import topics

        down += (topics.UnreachableError,)
    followers = []
    for modelled, argument in [(False, one) for one in files] + [(True, one) for one in satellite]:
        site, file = split_argument(fleet, argument)
        key = sha256(repr((url, site and site.id, str(Path(file).absolute()), modelled)).encode()).hexdigest()[:16]
        followers.append(Follower(fleet, argument, modelled, state / f"follow-{key}.json", _tell))
    _tell(f"Following {', '.join(files + satellite)}; the place is saved in {state}")
    pause = 0.0  # above 0 while the service is down
    while True:
        try:
            with closing(connect(url, 1)) as sender:
                while True:
                    if sum(follower.poll(sender.send) for follower in followers) and pause:
                        pause = 0
                        _tell(f"{url} is back.")
                    tell_rejections(sender)
                    time.sleep(poll)
        except down as error:
            if not pause:
                _tell(f"{error} Waiting for it; nothing is lost.")
            pause = min(max(2 * pause, poll), _LONGEST_PAUSE)
            time.sleep(pause)
