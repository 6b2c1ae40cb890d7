"""The `schema` command."""


def schema() -> None:
    """Print the JSON Schema of params.yaml, with which editors complete and check it.

    Example: allocant schema > params.schema.json
    """
    from allocant.output.streams import Format, print_lines
    from allocant.workspace.json_schema import schema_text

    print_lines(schema_text().splitlines(), Format.json)
