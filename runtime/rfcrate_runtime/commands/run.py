"""rfcrate run"""

from __future__ import annotations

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
from rfcrate_runtime.commands.options import (
    BackendName,
    BundlePath,
    Link,
    NoReject,
    Sensitivity,
    Threads,
)
from rfcrate_runtime.commands.signals import on_stop_signal

if TYPE_CHECKING:
    from rfcrate_runtime.pipeline import StreamStats


def run(
    bundle: BundlePath,
    source: SourceSpec,
    as_json: JsonInTerminal = False,
    backend: BackendName = "auto",
    threads: Threads = 1,
    realtime: Realtime = False,
    follow: Follow = False,
    mac: Mac = None,
    rate: Rate = None,
    link: Link = None,
    values: Values = None,
    order: Order = None,
    mqtt: MqttUrl = None,
    sensitivity: Sensitivity = None,
    no_reject: NoReject = False,
    web: WebAddress = None,
    home_assistant: HomeAssistant = False,
    name: DeviceName = None,
) -> None:
    """Turn a radio's packets, live or recorded, into events.

    Example: rfcrate run wave.rfc --source serial:///dev/ttyUSB0?baud=921600
    """
    network = NetworkOptions(mqtt, home_assistant, name, web)
    with ExitStack() as stack:
        # While the model loads there is no loop to stop, so Ctrl-C simply exits.
        stack.enter_context(on_stop_signal(sys.exit))

        from rfcrate.capture import CaptureOptions
        from rfcrate_runtime.api.model import Model
        from rfcrate_runtime.detector import Detector
        from rfcrate_runtime.live.loop import Loop
        from rfcrate_runtime.live.pace import choose_pace
        from rfcrate_runtime.outputs.monitor import Monitor
        from rfcrate_runtime.pipeline import Pipeline
        from rfcrate_runtime.sources import open_source

        options = CaptureOptions(mac, rate, link, values=values, order=order)
        model = stack.enter_context(Model(bundle, backend, threads))
        manifest = model.manifest
        front_end = manifest.front_end
        settings = manifest.detector.with_choices(sensitivity, reject_unknown=not no_reject)
        opened = stack.enter_context(open_source(source, follow=follow, blocks=front_end.blocks))
        has_view = sys.stdout.isatty() and not as_json
        detector = Detector(
            settings, manifest.task, front_end, model.infer, preview=has_view, judge=model.judge
        )
        pipeline = Pipeline(front_end, [detector], opened.name, options)
        outputs = network.open(stack, Monitor(opened, pipeline, detector, bundle.name), realtime)
        note(f"{bundle}: {model.info.describe_backend()}")
        if has_view:
            from rfcrate_runtime.outputs.terminal import LiveView

            view = LiveView(pipeline, detector, f"{bundle.name} on {opened.name}")
            outputs.append(stack.enter_context(closing(view)))
        else:
            outputs.append(open_json_lines(stack, opened.live))

        loop = Loop(opened, pipeline, choose_pace(opened, realtime), outputs)
        with on_stop_signal(loop.stop):
            loop.run()
    note(_summary(pipeline.stats(), opened.reconnects))


def _summary(stats: StreamStats, reconnects: int) -> str:
    reasons = ", ".join(f"{reason}: {count}" for reason, count in stats.skipped.items())
    unknown = f" ({stats.rejected_unknown} unknown)" if stats.rejected_unknown else ""
    late = f" ({stats.dropped_events} too old to report)" if stats.dropped_events else ""
    return (
        f"{stats.packets} packets over {stats.time_s:.1f} s; events {stats.events}{late}, "
        f"rejected {stats.rejected}{unknown}, inferences {stats.inferences}, "
        f"dropped windows {stats.dropped_windows}, stalls {stats.stalls}, "
        f"reconnects {reconnects}, skipped {sum(stats.skipped.values())}"
    ) + (f" ({reasons})" if reasons else "")
