"""`python -m jaxshadow`, the same as `jaxshadow`."""

import sys

from jaxshadow.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
