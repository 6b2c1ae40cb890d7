"""The steps of `allocant plan`, from its arguments to a study and from the plan to its files."""
