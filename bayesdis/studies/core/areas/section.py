"""What `[geography]` adds to the report: which areas stand out, a map, the areas in order and a funnel plot."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np
import pandas as pd

from bayesdis.inference.summary import SUMMARY
from bayesdis.presentation import Chart, Listing, Presentation, Section, capital, joined, spaced, uncapital, who
from bayesdis.studies.core.areas.geography import BOUNDARIES
from bayesdis.studies.core.areas.outlines import flattened
from bayesdis.studies.core.areas.ranks import GAP, RANK, TABLE
from bayesdis.studies.core.areas.trends import gradient_sections
from bayesdis.studies.core.differences import direction, sureness
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.side_by_side import weighting_words

MOST_NAMED = 40  # areas on the axis of a chart
MOST_SAID = 2  # groups in the opening, and ten times as many in the section
FUNNEL_LIMITS = {"inner_": 0.95, "": 0.998}  # by the prefix of each band's columns
FUNNEL_STEPS = 30
SPIEGELHALTER = (
    "Spiegelhalter, D. J. (2005). Funnel plots for comparing institutional performance. Statistics in Medicine, 24(8), "
    "1185–1202."
)


def with_areas(inputs: StudyInputs, tables: Mapping[str, pd.DataFrame], shown: Presentation) -> Presentation:
    """A kind's presentation, with the sections on areas, gradients and trends that the study asks for."""
    shown = replace(shown, sections=[*gradient_sections(inputs, tables, shown), *shown.sections])
    if any(asked.across == "year" for asked in (inputs.study.differences or {}).values()):
        shown = replace(shown, picture=shown.picture or "trend")
    if inputs.study.geography is None or TABLE not in tables:
        return shown
    ranks = _as_written(tables[TABLE])
    shown = replace(shown, tables={**shown.tables, TABLE: ranks})
    areas = Areas(inputs, inputs.study.geography.column, tables["outcomes"], ranks, shown)
    if areas.rows.empty:
        return shown
    section = areas.section()
    return replace(
        shown,
        remarks=[*shown.remarks, " ".join(areas.sentences(MOST_SAID, named=False))],
        sections=[section, *shown.sections],
        picture=shown.picture or ("map" if BOUNDARIES in inputs.geography else ""),
    )


def _as_written(ranks: pd.DataFrame) -> pd.DataFrame:
    """Give the table the columns of ranks.csv. Student's t must not stretch an interval beyond the ranks there are."""
    ranks = ranks.rename(columns={"quantity": "outcome"})
    is_rank = ranks["measure"] == RANK
    bounds = ["frequentist_lower", "frequentist_upper"]
    ranks.loc[is_rank, bounds] = ranks.loc[is_rank, bounds].clip(1, ranks.loc[is_rank, "frequentist"].max())
    return ranks


@dataclass(frozen=True)
class Areas:
    """The main results of every area. `column` holds the areas."""

    inputs: StudyInputs
    column: str
    outcomes: pd.DataFrame
    ranks: pd.DataFrame
    shown: Presentation

    @cached_property
    def others(self) -> list[str]:
        """The labels within which areas are compared, the outcome first."""
        labels = self.ranks.columns[: self.ranks.columns.get_loc("mean")]
        return ["outcome", *(name for name in labels if name not in (self.column, "outcome", "scenario", "measure"))]

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Each area's summary, with its rank and its gap, from the highest down within each group."""
        keys = [self.column, *self.others]
        headline = self.shown.headline
        rows = self.outcomes[self.outcomes["scenario"] == "base"].dropna(subset=["mean", "frequentist"], how="all")
        for name in self.others:
            if name in headline and name not in ("age", *self.inputs.study.by_and_year):
                rows = rows[rows[name].isin(headline[name]) | rows[name].isna()]

        gaps = self.ranks[self.ranks["measure"] == GAP]
        ranks = self.ranks[self.ranks["measure"] == RANK]
        rows = rows[[*keys, *SUMMARY]].merge(gaps[keys].assign(**_figures(gaps, GAP), side_of_average=direction(gaps)))
        rows = rows.merge(gaps[keys].assign(_direct_gap=gaps["frequentist"], _chance=gaps["probability_positive"]))
        rows = rows.merge(ranks[keys].assign(**_figures(ranks, "_rank")))

        rows["_point"] = rows["mean"].fillna(rows["frequentist"])
        rows = rows[rows.groupby(self.others, dropna=False)["_point"].transform("nunique") > 1]
        outcomes = list(dict.fromkeys([*self.shown.pictured, *headline["outcome"]]))
        rows["_outcome"] = rows["outcome"].map(outcomes.index).astype(int)
        rows["_earlier"] = -rows["year"].astype(float) if "year" in rows else 0
        rows["_group"] = rows.groupby(self.others, sort=False, dropna=False).ngroup()
        order = ["_outcome", "_earlier", "_group", "_point"]
        return rows.sort_values(order, ascending=[True, True, True, False]).reset_index(drop=True)

    @property
    def groups(self) -> list[pd.DataFrame]:
        return [group for _, group in self.rows.groupby("_group", sort=False)]

    def sentences(self, most: int, named: bool) -> list[str]:
        """Say which areas stand out, in the leading outcome at its first age and in its last year."""
        leading = [name for name in self.others if name not in self.inputs.study.by or name == "year"]
        first = self.rows[leading].iloc[0]
        groups = [group for group in self.groups if group[leading].iloc[0].equals(first)]
        return [self._standing_out(group, named) for group in groups[:most]]

    def _standing_out(self, group: pd.DataFrame, named: bool) -> str:
        row = group.iloc[0]
        outcome = uncapital(self.shown.names.get(row["outcome"], spaced(row["outcome"])))
        people = who(row, [name for name in self.inputs.study.by if name != self.column])
        scope = f"In {outcome}" if people == "people" else f"In {outcome} for {people}"
        if pd.notna(row.get("age")):
            scope += f" from age {row['age']}"

        counts = []
        lists = []
        for sign, side in (1, "above"), (-1, "below"):
            names = group[self.column][group["side_of_average"] == sign][::sign]
            counts.append(f"{len(names) or 'none'} {'are' if len(names) > 1 else 'is'} {side}")
            if named and len(names):
                lists.append(f"{capital(side)} it: {joined(names, MOST_NAMED)}.")
        sure = sureness(group, self.inputs.study.interval)
        counted = f"{scope}, of {len(group):,} areas {' and '.join(counts)} their average, {sure}."
        return " ".join([counted, *lists, *self._extremes(group)])

    def _extremes(self, group: pd.DataFrame) -> Iterator[str]:
        """An area is called the highest, or the lowest, only if that is its rank throughout its interval."""
        ends = {"highest": group[group["_rank_upper"] == 1], "lowest": group[group["_rank_lower"] == len(group)]}
        unclear = []
        for end, rows in ends.items():
            if len(rows) == 1:
                yield f"{rows[self.column].iloc[0]} is the {end}."
            else:
                unclear.append(end)
        if unclear:
            yield f"None is clearly the {' or the '.join(unclear)}."

    def section(self) -> Section:
        text = [
            *self.sentences(10 * MOST_SAID, named=True),
            "A rank is far less sure than the figure behind it, so read it with its interval. Even if all areas were "
            "alike, chance would put some of them above the average and some below.",
        ]
        methods = (
            f"Areas were ranked in every draw, and compared with their mean, weighted "
            f"{weighting_words(self.inputs, self.column)}. The funnel plot follows Spiegelhalter (2005)."
        )
        blocks: list[Chart | Listing] = [*self._map(), self._in_order(), self._funnel(), self._listing()]
        return Section("How the areas compare", "\n\n".join(text), blocks, methods=methods, references=[SPIEGELHALTER])

    def _map(self) -> Iterator[Chart]:
        if BOUNDARIES in self.inputs.geography:
            sure = sureness(self.rows, self.inputs.study.interval)
            caption = f"▲ and ▼ mark the areas that are above or below the average {sure}."
            outlines = flattened(self.inputs.geography[BOUNDARIES])
            title = f"Map of the results, by {spaced(self.column)}"
            yield Chart(
                "map", title, self.rows, self.column, "map", views=self.others, caption=caption, outlines=outlines
            )

    def _in_order(self) -> Chart:
        title = "The areas in order"
        if self.rows[self.column].nunique() <= MOST_NAMED:
            return Chart("areas", title, self.rows, self.column, "forest", views=self.others)
        figures = _figures(self.rows, "observed")
        data = self.rows[[self.column, *self.others]].assign(
            _place=self.rows.groupby("_group").cumcount() + 1, value=self.rows["_point"] - self.rows[GAP], **figures
        )
        legend = {"observed": f"An area, with its {100 * self.inputs.study.interval:g}% interval", "value": "Average"}
        x_label = "Place, from the highest"
        return Chart(
            "areas", title, data, "_place", views=self.others, x_label=x_label, legend=legend, names=self.column
        )

    def _funnel(self) -> Chart:
        """Each area's direct estimate against its precision, within the limits that chance would give."""
        frames = []
        for group in self.groups:
            known = group[group["frequentist_se"] > 0]
            if len(known) < 2:
                continue
            precision = 1 / known["frequentist_se"]
            average = (known["frequentist"] - known["_direct_gap"]).iloc[0]
            grid = np.geomspace(0.9 * precision.min(), 1.05 * precision.max(), FUNNEL_STEPS)
            limits = known[self.others].iloc[[0] * FUNNEL_STEPS].assign(_precision=grid, value=average)
            for band, level in FUNNEL_LIMITS.items():
                reach = NormalDist().inv_cdf((1 + level) / 2) / grid
                limits = limits.assign(**{f"{band}lower": average - reach, f"{band}upper": average + reach})
            frames += [
                limits,
                known[[self.column, *self.others]].assign(_precision=precision, observed=known["frequentist"]),
            ]
        legend = {"observed": "An area", "value": "Average", "inner_lower": "95% limits", "lower": "99.8% limits"}
        return Chart(
            "funnel",
            "Funnel plot",
            pd.concat(frames, ignore_index=True) if frames else self.rows.iloc[:0],
            "_precision",
            views=self.others,
            x_label="Precision: 1 ÷ standard error",
            caption="These are the frequentist estimates. If areas differed by chance alone, they would keep inside.",
            legend=legend,
            names=self.column,
        )

    def _listing(self) -> Listing:
        rows = self.rows
        ranks = zip(rows["_rank"], rows["_rank_lower"], rows["_rank_upper"], strict=True)
        words = [
            f"{rank:.0f} ({np.floor(low):.0f} to {np.ceil(high):.0f})" if low < high else f"{rank:.0f}"
            for rank, low, high in ranks
        ]
        data = rows[[*self.others, self.column, *SUMMARY]].assign(
            overall_rank=words, probability_positive=rows["_chance"]
        )
        headings = {"overall_rank": "Rank", "probability_positive": "Chance of being above the average"}
        return Listing("Every area and its rank", data, headings=headings)


def _figures(rows: pd.DataFrame, name: str) -> dict[str, pd.Series]:
    """The point and the bounds of a summary, under a new name: the posterior's, or else the frequentist ones."""
    return {
        name: rows["mean"].fillna(rows["frequentist"]),
        f"{name}_lower": rows["lower"].fillna(rows["frequentist_lower"]),
        f"{name}_upper": rows["upper"].fillna(rows["frequentist_upper"]),
    }
