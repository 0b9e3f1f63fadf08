"""`python -m outsample` is the `outsample` command."""

from outsample.cli.main import run_and_exit

if __name__ == "__main__":
    run_and_exit()
