"""`make docs`: record the columns that the views' queries give, for reading older results."""

import json

import allocant
from allocant.results import columns, database

STUDY = {"stock": 1, "segments": ["a"], "distribution": "poisson", "mean": 1, "price": 2, "cost": 1}


def queried_columns():
    result = allocant.solve(STUDY)
    described = {view: result.sql(f'describe "{view}"').to_pylist() for view in database.VIEWS}
    return {
        view: {row["column_name"]: row["column_type"] for row in rows}
        for view, rows in described.items()
    }


if __name__ == "__main__":
    columns.FILE.write_text(json.dumps(queried_columns(), indent=2) + "\n", encoding="utf-8")
