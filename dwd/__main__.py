"""`python -m dwd` is the `dwd` command."""

from dwd._cli import main

if __name__ == "__main__":
    main()
