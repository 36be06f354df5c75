"""Redraw the README's figure: `python -m scripts.readme_figure`."""

from pathlib import Path

import bayesdis as bd

if __name__ == "__main__":
    figure = bd.run("working-age").figures["transitions"]
    figure.savefig(Path(__file__).resolve().parent.parent / "docs/figures/transitions.png", dpi=80)
