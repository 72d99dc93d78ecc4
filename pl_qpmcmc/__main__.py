"""`python -m pl_qpmcmc` is the `pl-qpmcmc` command."""

import sys

from pl_qpmcmc.cli import main

if __name__ == "__main__":
    sys.exit(main())
