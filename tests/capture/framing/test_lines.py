from collections import Counter

import pytest

from rfcrate.capture.framing.lines import TOO_LONG, LineSplitter


@pytest.mark.parametrize("cut", range(30, 36))
def test_an_overlong_line_ends_at_a_marker_wherever_the_chunks_are_cut(cut):
    data = b"x" * 30 + b"MARK,1\n"
    skipped = Counter()
    splitter = LineSplitter(b"MARK", is_utf16=False, limit_bytes=16, skipped=skipped)
    assert splitter.split(data[:cut]) + splitter.split(data[cut:]) == [b"MARK,1"]
    assert skipped == {TOO_LONG: 1}
