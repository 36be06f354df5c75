def value(table, column="frequentist", **labels):
    """One cell of a result table. `start` and `area` are empty unless named, as is any label given as None."""
    for name, wanted in ({name: None for name in ("start", "area") if name in table} | labels).items():
        table = table[table[name].isna() if wanted is None else table[name] == wanted]
    return table[column].item()
