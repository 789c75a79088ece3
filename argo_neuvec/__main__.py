import sys

from argo_neuvec.cli import program

if __name__ == "__main__":
    sys.exit(program())
