import io
import zipfile

import pytest

from rfcrate.errors import InputError
from rfcrate.io.zips import open_zip


def test_two_members_of_one_name_are_refused():
    """Another program might read the other of the two."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("first", "1")
        archive.writestr("other", "2")
    with open_zip(file, "a.zip", "") as archive:
        assert archive.read("other") == b"2"
    twice = io.BytesIO(file.getvalue().replace(b"other", b"first"))
    with pytest.raises(InputError, match="same name"), open_zip(twice, "a.zip", ""):
        pass
