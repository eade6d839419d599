"""`python -m dwd` is the `dwd` command."""

from dwd._cli.commands import main

if __name__ == "__main__":
    main()
