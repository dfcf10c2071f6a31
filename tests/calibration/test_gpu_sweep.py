"""The sweep on a machine with TensorRT, played by the doubles."""

from rfcrate_runtime.bundle.format import Bundle
from tests.support.calibration_toys import report_in, rows_of

BACKENDS = ("onnxruntime", "tensorrt")


def test_a_plan_is_built_measured_and_handed_over(
    tensorrt, calibrate, toy_file, toy_data, tmp_path
):
    before = toy_file.read_bytes()
    assert calibrate(toy_file, "--data", toy_data, backends=BACKENDS).returncode == 0
    report = report_in(tmp_path / "report")
    assert rows_of(report)["fp32", "tensorrt"]["test"]["agreement"] == 1
    assert report["measurements"][0]["versions"]["tensorrt"] == "10.3.0"
    assert len(Bundle.read(tmp_path / "report" / "recommended.rfc").plans) == 1
    assert toy_file.read_bytes() == before


def test_with_no_gpu_asking_for_tensorrt_is_an_error(plain_machine, calibrate, toy_file, toy_data):
    result = calibrate(toy_file, "--data", toy_data, backends=BACKENDS)
    assert (result.returncode, "--backend tensorrt" in result.stderr) == (2, True)


def test_doctors_report_merges_into_a_calibration_report(
    tensorrt, calibrate, cli, toy_file, toy_data, tmp_path
):
    assert calibrate(toy_file, "--data", toy_data).returncode == 0
    device = tmp_path / "gpu.json"
    assert cli("doctor", toy_file, "--report", device).returncode == 0
    alone = calibrate("--merge", device, out="both")
    assert (alone.returncode, "in none of the merged reports" in alone.stderr) == (2, True)
    result = calibrate("--merge", tmp_path / "report", "--merge", device, out="both")
    assert result.returncode == 0, result.stderr
    cpu, gpu = report_in(tmp_path / "both")["measurements"]
    row = next(row for row in gpu["rows"] if row["backend"] == "tensorrt")
    assert (gpu["profile"], gpu["versions"]["tensorrt"]) == ("rtx-30", "10.3.0")
    assert (row["latency"]["count"], row["test"]) == (200, cpu["rows"][0]["test"])
    device.write_text(device.read_text().replace('"backends"', '"cut"'))
    cut = calibrate("--merge", tmp_path / "report", "--merge", device, out="again")
    assert (cut.returncode, "did not finish" in cut.stderr) == (2, True)
