"""rfcrate watch"""

from __future__ import annotations

import math
import sys
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from rfcrate.commands.options import Mac, Order, Rate, Values
from rfcrate.io.console import note
from rfcrate_runtime.commands.live_options import (
    DeviceName,
    Follow,
    HomeAssistant,
    JsonInTerminal,
    MqttUrl,
    NetworkOptions,
    Realtime,
    SourceSpec,
    WebAddress,
    open_json_lines,
)
from rfcrate_runtime.commands.signals import on_stop_signal

if TYPE_CHECKING:
    from rfcrate_runtime.detector.reception import Reception
    from rfcrate_runtime.watch_pipeline import WatchPipeline


def watch(
    source: SourceSpec,
    as_json: JsonInTerminal = False,
    realtime: Realtime = False,
    follow: Follow = False,
    mac: Mac = None,
    rate: Rate = None,
    values: Values = None,
    order: Order = None,
    mqtt: MqttUrl = None,
    web: WebAddress = None,
    home_assistant: HomeAssistant = False,
    name: DeviceName = None,
) -> None:
    """Show whether a WiFi radio sees motion, and is ready to record. It needs no model.

    Example: rfcrate watch --source serial:///dev/ttyUSB0
    """
    network = NetworkOptions(mqtt, home_assistant, name, web)
    with ExitStack() as stack:
        # While the imports load there is no loop to stop, so Ctrl-C simply exits.
        stack.enter_context(on_stop_signal(sys.exit))

        from rfcrate.capture import CaptureOptions
        from rfcrate_runtime.live.loop import Loop
        from rfcrate_runtime.live.pace import choose_pace
        from rfcrate_runtime.outputs.monitor import Monitor
        from rfcrate_runtime.outputs.watch_view import VerdictNotes, WatchView
        from rfcrate_runtime.sources import open_source
        from rfcrate_runtime.watch_pipeline import WatchPipeline

        options = CaptureOptions(mac, rate, values=values, order=order)
        opened = stack.enter_context(open_source(source, follow=follow))
        pipeline = WatchPipeline(opened, options)
        outputs = network.open(stack, Monitor(opened, pipeline), realtime)
        if sys.stdout.isatty() and not as_json:
            outputs.append(stack.enter_context(closing(WatchView(pipeline))))
        else:
            outputs.append(open_json_lines(stack, opened.live))
            if opened.live:
                outputs.append(VerdictNotes())
        loop = Loop(opened, pipeline, choose_pace(opened, realtime), outputs)
        with on_stop_signal(loop.stop):
            loop.run()

    whole = pipeline.condition(over_s=math.inf)
    if loop.was_stopped:
        verdict = pipeline.condition().verdict  # the user may have mended the set-up meanwhile
    else:
        pipeline.require_state()
        verdict = whole.verdict
    note(_summary(pipeline, whole.reception))
    note(verdict)


def _summary(pipeline: WatchPipeline, reception: Reception) -> str:
    stats = pipeline.stats()
    loss = "" if reception.loss is None else f", {reception.loss:.0%} lost"
    reasons = ", ".join(f"{reason}: {count}" for reason, count in stats.skipped.items())
    stalls = f"; stalls {stats.stalls}" if stats.stalls else ""
    return (
        f"{stats.packets} packets over {stats.time_s:.1f} s ({reception.rate_hz:.0f} a second"
        f"{loss}); motion for {pipeline.sensor.moving_s:.1f} s{stalls}"
    ) + (f"; skipped ({reasons})" if reasons else "")
