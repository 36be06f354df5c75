"""What the data scripts share."""

from pathlib import Path

import pandas as pd

DATA = Path(__file__).resolve().parent.parent / "data"


def published_life_table(identities: dict[str, int]) -> pd.DataFrame:
    """`sex`, `age` and `qx` from tables of the Society of Actuaries' collection, as pymort ships it."""
    from pymort import MortXML

    parts = []
    for sex, identity in identities.items():
        values = MortXML.from_id(identity).Tables[0].Values
        parts.append(pd.DataFrame({"sex": sex, "age": values.index.to_numpy(), "qx": values["vals"].to_numpy()}))
    return pd.concat(parts, ignore_index=True)


def write(example: str, **tables: pd.DataFrame) -> None:
    """Write each table to data/EXAMPLE/NAME.csv."""
    (DATA / example).mkdir(exist_ok=True)
    for name, table in tables.items():
        table.to_csv(DATA / example / f"{name}.csv", index=False, lineterminator="\n")
