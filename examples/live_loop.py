"""The live loop in the C-style API: a radio's bytes on standard input, events on standard output.

Usage: python live_loop.py wave.rfc < capture.dat
"""

import sys

import rfcrate_runtime as rfc


def check(status):
    if status != rfc.Status.OK:
        sys.exit(f"{rfc.rfc_status_string(status)}: {rfc.rfc_last_error()}")


def print_events(stream):
    while True:
        status, event = rfc.rfc_stream_poll(stream)
        check(status)
        if event is None:
            return
        print(f"{event.label} {event.start_s:.2f} {event.end_s:.2f}", flush=True)


if len(sys.argv) != 2:
    sys.exit(__doc__)
params = rfc.rfc_default_params()
status, model = rfc.rfc_model_load(sys.argv[1], params)
check(status)
status, stream = rfc.rfc_stream_open(model, params)
check(status)

while data := sys.stdin.buffer.read1():
    check(rfc.rfc_stream_push_bytes(stream, data))
    print_events(stream)
check(rfc.rfc_stream_finish(stream))
print_events(stream)

check(rfc.rfc_stream_close(stream))
check(rfc.rfc_model_free(model))
