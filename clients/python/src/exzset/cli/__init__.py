"""The `exzset` command. Nothing here is part of the library's interface."""

import sys
from importlib.util import find_spec


def main() -> None:
    if not (find_spec("click") and find_spec("rich")):
        sys.exit("exzset: the command needs its extra: pip install 'exzset[cli]'")
    from . import app

    app.main()
