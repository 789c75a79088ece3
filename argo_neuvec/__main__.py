import sys

from argo_neuvec.cli import main

if __name__ == "__main__":
    sys.exit(main())
