"""`heliowatch send`: files, or a growing logger file, to `serve` or Kafka."""

import os
import signal
import sys
import time
from contextlib import closing, nullcontext, suppress
from functools import partial
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from heliowatch.errors import InputError

if TYPE_CHECKING:
    from heliowatch.fleet.model import Fleet
    from heliowatch.inputs.following import Follower
    from heliowatch.inputs.messages import Kind
    from heliowatch.inputs.sending import Message, Sender
    from heliowatch.outputs.progress_bar import Show

# Seconds between tries of a service that is down. Once it is back, it waits only briefly for what was held back.
LONGEST_PAUSE = 2


def send(
    fleet: Annotated[Path, Argument(metavar="FLEET", help="The fleet file.")],
    files: Annotated[list[str] | None, Argument(metavar="[SITE=]FILE...", help="Files of readings.")] = None,
    to: Annotated[
        str, Option(metavar="URL", help="The address of `serve`, or kafka://host:port.")
    ] = "http://127.0.0.1:8765",
    satellite: Annotated[list[str] | None, Option(metavar="[SITE=]FILE", help="A satellite file.")] = None,
    events: Annotated[Path | None, Option(metavar="FILE", help="Events, as JSON.")] = None,
    follow: Annotated[bool, Option("--follow", help="Keep sending what is added to the files.")] = False,
    state: Annotated[Path | None, Option(metavar="DIR", help="Where --follow saves its place.")] = None,
    poll: Annotated[float, Option(min=0.05, max=3600, help="Seconds between looks, with --follow.")] = 1.0,
) -> None:
    """Send files, or a growing logger file, to `serve` or Kafka."""
    from heliowatch.fleet.loading import load_fleet
    from heliowatch.inputs.event_files import as_message, read_events

    if not (files or satellite or events):
        raise InputError("name the files to send")
    if follow and events:
        raise InputError("a file of events can't be followed; send it by itself, without --follow")
    loaded = load_fleet(fleet)
    if not follow:
        logged = [as_message(event) for event in read_events(loaded, events)] if events else []
        return _send_files(loaded, files or [], satellite or [], logged, to)
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    tally = _Tally(to)
    with suppress(KeyboardInterrupt):
        _follow(loaded, files or [], satellite or [], to, state or home / "heliowatch", poll, tally)
    print(tally)


def _tell(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def connect(url: str, patience: float, live: bool = False) -> "Sender":
    from heliowatch.inputs.sending import HttpSender

    if url.startswith("kafka://"):
        from heliowatch.stream.kafka_sender import KafkaSender

        return KafkaSender(url, live=live)
    return HttpSender(url, patience)


def tell_rejections(sender: "Sender") -> None:
    """Those since the last time."""
    from heliowatch.inputs.sending import HttpSender

    if isinstance(sender, HttpSender):
        for code, count in sender.rejected.items():
            _tell(f"The service refused {count:,} ({code}): {sender.reasons[code]}")
        sender.rejected.clear()
        sender.reasons.clear()


class _Tally:
    """What was sent, over any number of connections."""

    def __init__(self, url: str) -> None:
        self._url = url
        self.sent = self.taken = self.history = self.refused = 0

    def send(self, sender: "Sender", kind: "Kind", messages: list["Message"]) -> None:
        from heliowatch.inputs.sending import HttpSender

        if isinstance(sender, HttpSender):
            sender.accepted = sender.history = 0
            refused = sender.rejected.total()
            sender.send(kind, messages)
            self.taken, self.history = self.taken + sender.accepted, self.history + sender.history
            self.refused += sender.rejected.total() - refused
        else:
            sender.send(kind, messages)
            self.taken += len(messages)
        self.sent += len(messages)

    def __str__(self) -> str:
        sent = f"Sent {self.sent:,} message{'s' * (self.sent != 1)} to {self._url}"
        if self._url.startswith("kafka://"):
            return f"{sent}. Workers list what they can't use in the `rejected` topic."
        history = f", {self.history:,} of them as history," if self.history else ""
        told = f"{sent}: {self.taken:,} taken{history} and {self.refused:,} refused."
        return told + " Where that history is new, its site is being rebuilt; the console shows it." * bool(history)


def _send_files(fleet: "Fleet", files: list[str], satellite: list[str], events: list["Message"], url: str) -> None:
    from heliowatch.inputs.file_history import open_history
    from heliowatch.inputs.sending import history_messages
    from heliowatch.outputs.progress_bar import progress_bar

    tally = _Tally(url)
    with TemporaryDirectory(prefix="heliowatch-") as spool, closing(connect(url, 60)) as sender:
        try:
            with progress_bar(plain=True) as show:
                history = open_history(fleet, files, satellite, Path(spool), lambda name, _: show(f"Reading {name}", 0))
                for remark in history.remarks():
                    _tell(remark)
                for kind, messages, share in history_messages(fleet, history):
                    tally.send(sender, kind, messages)
                    show("Sending", share)
                if events:
                    tally.send(sender, "events", events)
        finally:
            tell_rejections(sender)
            if tally.sent:
                print(tally, flush=True)
    if tally.sent and not tally.taken:
        raise InputError(f"{url} accepted none of the {tally.sent:,} messages")


def _deliver(
    tally: _Tally, sender: "Sender", follower: "Follower", show: "Show | None", kind: "Kind", messages: list["Message"]
) -> None:
    tally.send(sender, kind, messages)
    if show:
        show("Sending", follower.share)


def _follow(
    fleet: "Fleet", files: list[str], satellite: list[str], url: str, state: Path, poll: float, tally: _Tally
) -> None:
    from heliowatch.inputs.file_history import split_argument
    from heliowatch.inputs.following import Follower
    from heliowatch.inputs.http_link import UnreachableError
    from heliowatch.outputs.progress_bar import progress_bar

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
    pause, caught_up = 0.0, False  # the pause is above 0 while the service is down
    while True:
        try:
            with closing(connect(url, 1, live=True)) as sender:
                while True:
                    with nullcontext() if caught_up else progress_bar(plain=True) as show:
                        sent = sum(one.poll(partial(_deliver, tally, sender, one, show)) for one in followers)
                    if sent and pause:
                        pause = 0
                        _tell(f"{url} is back.")
                    tell_rejections(sender)
                    if tally.sent and not caught_up:
                        _tell(f"{tally} Waiting for more.")
                    caught_up = True
                    time.sleep(poll)
        except down as error:
            if not pause:
                _tell(f"{error} Waiting for it; nothing is lost.")
            pause = min(max(2 * pause, poll), LONGEST_PAUSE)
            time.sleep(pause)
