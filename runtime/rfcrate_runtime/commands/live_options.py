"""What `run` and `watch` share: their options, and the outputs that those open."""

from __future__ import annotations

from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from rfcrate_runtime.outputs.base import Output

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


def open_json_lines(stack: ExitStack, is_live: bool) -> Output:
    from rfcrate_runtime.outputs.json_lines import JsonLines, LiveJsonLines

    return stack.enter_context(closing(LiveJsonLines() if is_live else JsonLines()))


def open_network_outputs(stack: ExitStack, mqtt: str | None) -> list[Output]:
    """Those that the user asked for. `stack` closes them."""
    outputs: list[Output] = []
    if mqtt is not None:
        from rfcrate_runtime.outputs.mqtt import Broker, MqttPublisher

        outputs.append(stack.enter_context(closing(MqttPublisher(Broker.parse(mqtt)))))
    return outputs
