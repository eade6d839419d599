"""The `dwd` command."""
