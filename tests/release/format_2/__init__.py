"""Files in format 2, from simulated data, which every later release must open.

make.py wrote them once. Never write them again: a new format gets a folder of its own. They use
format 1's recipe and recordings.
"""

import json
from pathlib import Path

FIXTURES = Path(__file__).parent / "files"
BUNDLES = ("fp32.rfc", "int8.rfc", "adapted.rfc")


def expected():
    return json.loads((FIXTURES / "expected.json").read_text())
