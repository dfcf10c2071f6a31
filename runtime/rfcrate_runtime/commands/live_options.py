"""What `run` and `watch` share: their options, and the outputs that those open."""

from __future__ import annotations

from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rfcrate.errors import InputError
from rfcrate.io.console import note, warn

if TYPE_CHECKING:
    from rfcrate_runtime.outputs.base import Output
    from rfcrate_runtime.outputs.monitor import Monitor

SOURCE_HELP = (
    "A file, - for standard input, serial:///dev/ttyUSB0?baud=921600, COM3, udp://HOST:PORT, "
    "tcp://HOST:PORT or http://HOST (ESPectre 3)."
)

SourceSpec = Annotated[str, Option("--source", metavar="SRC", help=SOURCE_HELP)]
JsonInTerminal = Annotated[
    bool, Option("--json", help="Print JSON lines in a terminal too, not the live view.")
]
Realtime = Annotated[bool, Option("--realtime", help="Replay at the recorded speed, not flat out.")]
Follow = Annotated[bool, Option("--follow", help="At the end of a file, wait for more.")]
MqttUrl = Annotated[
    str | None,
    Option(
        "--mqtt", metavar="URL", help="Also publish to mqtt://[USER:PASSWORD@]HOST[:PORT][/TOPIC]."
    ),
]
HomeAssistant = Annotated[
    bool, Option("--home-assistant", help="With --mqtt: appear in Home Assistant as a device.")
]
DeviceName = Annotated[
    str | None,
    Option("--name", metavar="NAME", help="That device's name and id. Default: this machine's."),
]
WebAddress = Annotated[
    str | None,
    Option(
        "--web",
        metavar="[HOST:]PORT",
        help="Serve a live page: 8080 to this machine, 0.0.0.0:8080 to others too, with a token.",
    ),
]


def open_json_lines(stack: ExitStack, is_live: bool) -> Output:
    from rfcrate_runtime.outputs.json_lines import JsonLines, LiveJsonLines

    return stack.enter_context(closing(LiveJsonLines() if is_live else JsonLines()))


@dataclass(frozen=True)
class NetworkOptions:
    mqtt: str | None
    home_assistant: bool
    name: str | None
    web: str | None

    def __post_init__(self) -> None:
        if self.home_assistant and self.mqtt is None:
            fix = "Add --mqtt with the broker that Home Assistant uses."
            raise InputError("--home-assistant", "needs a broker", fix)
        if self.name is not None and not self.home_assistant:
            raise InputError("--name", "names a device in Home Assistant", "Add --home-assistant.")

    def open(self, stack: ExitStack, monitor: Monitor, realtime: bool) -> list[Output]:
        """The outputs that the user asked for. `stack` closes them."""
        outputs: list[Output] = [monitor] if self.home_assistant or self.web is not None else []
        if self.mqtt is not None:
            outputs.append(stack.enter_context(closing(self._publisher(self.mqtt, monitor))))
        if self.web is not None:
            outputs.append(stack.enter_context(closing(_page(self.web, monitor))))
            if not monitor.source.live and not realtime:
                warn("the page ends with the file, which is read flat out. Add --realtime")
        return outputs

    def _publisher(self, url: str, monitor: Monitor) -> Output:
        from rfcrate_runtime.outputs.home_assistant import HomeAssistantPublisher
        from rfcrate_runtime.outputs.mqtt import Broker, MqttPublisher

        if not self.home_assistant:
            return MqttPublisher(Broker.parse(url))
        publisher = HomeAssistantPublisher(Broker.parse(url), monitor, self.name)
        device = publisher.device
        note(f"Home Assistant: the device '{device.name}', under {device.topic('')}")
        return publisher


def _page(address: str, monitor: Monitor) -> Output:
    from rfcrate_runtime.outputs.web.access import Access
    from rfcrate_runtime.outputs.web.page import LivePage

    access = Access.parse(address)
    page = LivePage(access, monitor)
    hint = " (this machine's IP address works too)" if access.is_everywhere else ""
    note(f"live page: {page.url}{hint}")
    return page
