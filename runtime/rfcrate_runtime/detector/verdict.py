"""Whether a radio is ready to record, in words, and if it is not, what to change."""

from __future__ import annotations

from dataclasses import dataclass

from rfcrate_runtime.detector.events import State
from rfcrate_runtime.detector.reception import MAX_PAUSE_S, Reception

LOW_RATE_HZ = 50.0  # a hand at 1 m/s shifts a 5 GHz carrier by up to 35 Hz
SILENCE_S = 3.0
# Real links rest at -47 to -34 dB, and a hand changes the signal by -40 to -30 dB.
NOISY_DB = -30.0
MAX_SHARE_IN_PAUSES = 0.1
MAX_SHARE_FROM_OTHERS = 0.1
MIN_OVERRUN_LOSS = 0.05
FULL_PORT = (0.85, 1.05)  # of its capacity. A USB port that ignores its baud rate carries more
BITS_PER_BYTE = 10  # with the start and stop bits


@dataclass(frozen=True)
class Verdict:
    title: str  # one of a few fixed phrases
    advice: str

    @property
    def is_ready(self) -> bool:
        return self.title == READY

    def __str__(self) -> str:
        return f"{self.title}: {self.advice}"


READY = "ready to record"
LISTENING = Verdict("listening", "the first packets take a moment to judge.")


@dataclass(frozen=True)
class Condition:
    """What is known of a stream without a model. A field is None until it has been measured."""

    state: State | None
    above_rest_db: float | None
    reception: Reception
    verdict: Verdict


@dataclass(frozen=True)
class Evidence:
    reception: Reception
    is_measured: bool = True  # whether there is a motion level yet
    rest_db: float | None = None  # the noise while nothing moved
    silent_s: float = 0.0  # since a live source's last usable packet
    silent_bytes: int = 0  # that came in that time
    silence_fix: str = ""
    share_from_others: float = 0.0  # of the packets, if no transmitter was chosen
    line_bytes: float = 0.0  # of an ESP32's text, for each packet kept
    bauds: tuple[int, ...] = ()  # the serial port's, or those that the text may have come through


def judge(evidence: Evidence) -> Verdict:
    """A cause comes before its symptom: a full serial port also makes the packets slow."""
    if evidence.silent_s > SILENCE_S:
        return _nothing_arrives(evidence)
    if not evidence.is_measured and not evidence.reception.share_in_pauses:
        return LISTENING
    return (
        _several_transmitters(evidence)
        or _serial_overrun(evidence)
        or _too_slow(evidence.reception)
        or _too_noisy(evidence.rest_db)
        or Verdict(READY, "if your gesture shows as motion, run rfcrate record.")
    )


def _nothing_arrives(evidence: Evidence) -> Verdict:
    cause = f"no usable packet for {evidence.silent_s:.0f} s"
    if evidence.silent_bytes:
        cause += f", though {evidence.silent_bytes:,} bytes came"
    return Verdict("nothing arrives", f"{cause}. {evidence.silence_fix}")


def _serial_overrun(evidence: Evidence) -> Verdict | None:
    loss = evidence.reception.loss
    if loss is not None and loss < MIN_OVERRUN_LOSS:
        return None
    needed_baud = evidence.line_bytes * evidence.reception.rate_hz * BITS_PER_BYTE
    for baud in evidence.bauds:
        if FULL_PORT[0] < needed_baud / baud < FULL_PORT[1]:
            lost = "packets are" if loss is None else f"{loss:.0%} of the packets are"
            return Verdict(
                "serial port overrun",
                f"lines of {evidence.line_bytes:,.0f} bytes fill {baud} baud, so {lost} lost. "
                "In the receiver's firmware set htltf_en = false, or 2 Mbaud "
                "(CONFIG_ESP_CONSOLE_UART_BAUDRATE=2000000, and ?baud=2000000 here).",
            )
    return None


def _several_transmitters(evidence: Evidence) -> Verdict | None:
    if evidence.share_from_others <= MAX_SHARE_FROM_OTHERS:
        return None
    return Verdict(
        "several transmitters",
        f"{evidence.share_from_others:.0%} of the packets come from others than the most frequent. "
        "Choose yours with --mac, here and when you record.",
    )


def _too_slow(reception: Reception) -> Verdict | None:
    if reception.rate_hz < LOW_RATE_HZ - 1:  # a nominal 50 Hz may measure a little less
        return Verdict(
            "too slow",
            f"{reception.rate_hz:.3g} packets a second, and gestures need {LOW_RATE_HZ:g}. "
            "Have the transmitter send 100.",
        )
    if reception.share_in_pauses > MAX_SHARE_IN_PAUSES:
        return Verdict(
            "too slow",
            f"pauses of over {MAX_PAUSE_S:g} s take {reception.share_in_pauses:.0%} of the time. "
            "Have the transmitter send steadily, or try a quieter WiFi channel.",
        )
    return None


def _too_noisy(rest_db: float | None) -> Verdict | None:
    if rest_db is None or rest_db <= NOISY_DB:
        return None
    return Verdict(
        "too noisy",
        f"the noise is at {rest_db:.0f} dB of the signal, and above {NOISY_DB:g} dB it hides a "
        "hand. Move the radios closer together, or try another WiFi channel.",
    )
