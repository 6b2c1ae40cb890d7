"""A user's CSV, TSV, xlsx or Parquet file, as people save it, to typed columns."""
