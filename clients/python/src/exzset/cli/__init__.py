"""The `exzset` command. Nothing here is part of the library's interface."""

import shlex
import sys
from importlib.util import find_spec

# The hint names the extra's packages, since an index may have someone else's `exzset`.
_EXTRA = ["click>=8.2,<9", "rich>=14,<16"]


def main() -> None:
    if not (find_spec("click") and find_spec("rich")):
        install = shlex.join([sys.executable, "-m", "pip", "install", *_EXTRA])
        sys.exit(f"exzset: the command needs two more packages: {install}")
    from . import app

    app.main()
