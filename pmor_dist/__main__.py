"""`python -m pmor_dist` is `pmor-dist`."""

from pmor_dist.cli import main

if __name__ == "__main__":
    main()
