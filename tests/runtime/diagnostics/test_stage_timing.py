from types import SimpleNamespace

from rfcrate.capture import CaptureOptions
from rfcrate_runtime.diagnostics import stage_timing


def test_the_detector_is_not_charged_for_the_inferences_that_it_asks_for(
    toy_model, three_waves, monkeypatch
):
    clock = SimpleNamespace(now_s=0)

    def infer_in_one_second(windows):
        clock.now_s += 1
        return toy_model.infer(windows)

    monkeypatch.setattr(stage_timing, "time", SimpleNamespace(perf_counter=lambda: clock.now_s))
    model = SimpleNamespace(manifest=toy_model.manifest, infer=infer_in_one_second, judge=None)
    stages = stage_timing.measure_stages(model, three_waves, "waves", CaptureOptions())
    assert clock.now_s >= 3
    assert stages["detector"].max_ms == 0
