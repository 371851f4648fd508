"""`python -m jaxshadow.train --config dfe_clifford.py`, the same as `jaxshadow train`."""

import sys

from jaxshadow.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
