"""``python -m pylops_stack`` is the ``pylops-stack`` command."""

import sys

from pylops_stack._cli import main

if __name__ == "__main__":
    sys.exit(main())
