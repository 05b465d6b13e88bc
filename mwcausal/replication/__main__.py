"""`python -m mwcausal.replication`: replicate Liu, Liu and Sasaki (arXiv:2409.06654)."""

import sys

from ._command import main

if __name__ == "__main__":
    sys.exit(main())
