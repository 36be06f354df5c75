"""Writes survey.ods and survey.xlsb, which hold the invented table of tests/inputs/reading.py under a title.

It needs odfpy and pyxlsbwriter: `python -m tests.inputs.formats.samples.write_workbooks`.
"""

from pathlib import Path

import pandas as pd

from tests.inputs.reading import cells

if __name__ == "__main__":
    from pyxlsbwriter import XlsbWriter

    folder, grid = Path(__file__).parent, [["Table 1: invented figures", None, None, None], *cells()]
    pd.DataFrame(grid).to_excel(folder / "survey.ods", header=False, index=False)
    with XlsbWriter(str(folder / "survey.xlsb")) as writer:
        writer.add_sheet("Survey")
        writer.write_sheet(grid)
        writer.add_sheet("Workings", hidden=True)
        writer.write_sheet(cells())
