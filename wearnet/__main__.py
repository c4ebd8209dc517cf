"""`python -m wearnet` is the same as the `wearnet` command."""

from wearnet.cli.main import main

if __name__ == "__main__":
    main()
