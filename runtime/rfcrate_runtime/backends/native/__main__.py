"""`python -m rfcrate_runtime.backends.native` builds the library in place, unless it is current."""

import sys

from rfcrate_runtime.backends.native.build import FOLDER, BuildError, build_library, library_name

if __name__ == "__main__" and not (FOLDER / library_name()).exists():
    try:
        print(f"Built {build_library()}")
    except (BuildError, OSError) as error:
        sys.exit(f"The native back end was not built: {error}")
