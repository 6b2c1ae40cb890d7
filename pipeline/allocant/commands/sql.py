"""The `sql` command."""


def sql() -> None:
    raise NotImplementedError
