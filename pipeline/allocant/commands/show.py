"""The `show` command."""


def show() -> None:
    raise NotImplementedError
