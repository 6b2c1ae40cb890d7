"""Results across Git and DVC revisions."""
