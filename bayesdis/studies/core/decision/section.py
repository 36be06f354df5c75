"""The decision in the report: the choice in a sentence, the strategies, the plane, and the value of information."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdis.errors import InputError
from bayesdis.inference.summary import SUMMARY
from bayesdis.presentation import (
    Chart,
    Listing,
    Presentation,
    Section,
    capital,
    in_unit,
    is_word,
    scenario_name,
    spaced,
)
from bayesdis.presentation.rounding import CURRENCIES
from bayesdis.studies.core.decision import direction, one_way
from bayesdis.studies.core.decision.choice import case_name, choice, unit_of_effect
from bayesdis.studies.core.decision.measures import BLANK, MOST_DRAWN
from bayesdis.studies.core.decision.strategies import refuse_unknown_outcomes
from bayesdis.studies.core.decision.tornado import Tornado
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.labels import with_named_strata
from bayesdis.studies.core.outcomes.bases import UNDISCOUNTED
from bayesdis.studies.core.settings import Decision, Study

MOST_SERIES = 8  # strategies in a figure
MOST_SOURCES = 12
MOST_SAID = 3  # thresholds in the sentence, and in the figure of sources
STATUS = {"dominated": "Dominated", "extendedly_dominated": "Extendedly dominated", "on_frontier": "On the frontier"}
METHODS = (
    "Strategies were compared by net monetary benefit, draw by draw. Dominance and the incremental cost-effectiveness "
    "ratios (ICERs) were found from mean costs and effects, and the best strategy is that with the greatest expected "
    "net benefit."
)
INFORMATION = (
    " The expected value of perfect information (EVPI) was taken from the same draws. That of each source alone "
    "(EVPPI) was estimated by regressing incremental net benefit on the source's draws (Strong et al., 2014)."
)
ONE_WAY = " In a one-way analysis, each input was moved in turn with all others at their frequentist values."
RESEARCH = (
    " The expected value of each proposed study (EVSI) was found by the same regression, on an estimate simulated for "
    "each draw with the study's standard error."
)
STRONG = (
    "Strong, M., Oakley, J. E. and Brennan, A. (2014). Estimating multiparameter partial expected value of perfect "
    "information from a probabilistic sensitivity analysis sample. Medical Decision Making, 34(3), 311–326."
)


def with_decision(inputs: StudyInputs, tables: Mapping[str, pd.DataFrame], presentation: Presentation) -> Presentation:
    """A kind's presentation, opened by the decision if the study has one."""
    study = inputs.study
    decision = study.decision
    if decision is None:
        return presentation
    refuse_unknown_outcomes(study, list(tables["outcomes"]["outcome"].unique()))
    if "decision" not in tables:
        raise InputError(
            f"decision: {decision.cost} and {decision.effect} are never given for the same people, age and year under "
            "every strategy, so they cannot be set against each other. Choose two outcomes that are."
        )
    report = _Report(study, decision, tables, presentation)
    warnings = [*presentation.warnings, *direction.by_states(inputs, tables["outcomes"])]
    if report.tornado and isinstance(decision.one_way, Mapping):
        warnings += report.tornado.idle()
    return replace(presentation, sections=[report.section(), *presentation.sections], warnings=warnings)


@dataclass(frozen=True)
class _Report:
    study: Study
    decision: Decision
    tables: Mapping[str, pd.DataFrame]
    presentation: Presentation

    @cached_property
    def varying(self) -> list[str]:
        """The labels that tell one decision from another."""
        table = self.tables["decision"]
        own = [name for name in BLANK if name not in self.study.by]
        return [name for name in table if name not in own and table[name].nunique(dropna=False) > 1]

    @cached_property
    def side(self) -> str:
        """The column that the report goes by: the posterior mean, or without one the frequentist estimate."""
        return "mean" if self.tables["decision"]["mean"].notna().any() else "frequentist"

    @cached_property
    def measures(self) -> dict[str, pd.DataFrame]:
        """The rows of each measure, with each strategy's whole `cost` and `effect` among them."""
        tables = [self._labelled(self.tables[name]) for name in ("decision", "_strategies")]
        return {str(name): rows for table in tables for name, rows in table.groupby("measure", sort=False)}

    @cached_property
    def strategies(self) -> pd.DataFrame:
        """A row for each strategy of each decision, with what is known of it on the leading side."""
        keys = [*self.varying, "scenario"]
        table = self.measures["cost"][keys].reset_index(drop=True)
        return table.assign(**{name: self._column(table, name) for name in (*STATUS, "cost", "effect", "icer")})

    @property
    def threshold(self) -> float:
        """The middle one, for figures that show only one."""
        return sorted(self.decision.thresholds)[(len(self.decision.thresholds) - 1) // 2]

    @cached_property
    def tornado(self) -> Tornado | None:
        if one_way.TABLE not in self.tables:
            return None
        moved, central = (self._labelled(self.tables[name]) for name in (one_way.TABLE, "decision"))
        tornado = Tornado(moved, central, self.varying, self._money, self.study.name_of)
        return None if tornado.rows.empty else tornado

    def section(self) -> Section:
        blocks: list[Chart | Listing] = [self._strategies(), self._plane(), *self._curves()]
        blocks += [self._benefits(), *self._information(), *self._sources(), *self._studies()]
        blocks = [self._fitted_to_page(block) if isinstance(block, Chart) else block for block in blocks]
        text = (
            "The best strategy has the greatest expected net benefit: its effect, valued at the threshold, less its "
            "cost. It need not be the one that is most often best."
        )
        methods = METHODS
        if self.tornado:
            text += f" {self.tornado.sentence}"
            methods += ONE_WAY
            axis = self._in_money("Change in net benefit")
            blocks += [self.tornado.chart(self.threshold, self.shown, axis), self.tornado.listing(self.per)]
        blocks = [replace(block, basis=self.basis) for block in blocks]
        references = []
        if "evpi" in self.measures:
            methods += INFORMATION
            references.append(STRONG)
        if "evsi" in self.measures:
            methods += RESEARCH
        return Section("The decision", text, blocks, answer=self._answer(), methods=methods, references=references)

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """Fill each empty label with "all", so that it can be matched and shown."""
        empty = [name for name in self.varying if name not in table or table[name].isna().any()]
        filled = table.reindex(columns=empty).astype(object).fillna("all").astype(str)
        return table.assign(**{name: filled[name] for name in empty})

    def _column(self, rows: pd.DataFrame, measure: str, column: str = "", threshold: bool = False) -> list[object]:
        """One column of a measure, for each of these rows. It is taken from the rows that the leading side fills."""
        if measure not in self.measures:
            return [np.nan] * len(rows)
        keys = [*self.varying, "scenario"]
        if threshold:
            keys.append("threshold")

        def labels(table: pd.DataFrame) -> Iterator[tuple[object, ...]]:
            return zip(*(table[key].tolist() for key in keys), strict=True)

        table = self.measures[measure]
        filled = table[column if column in SUMMARY else self.side].notna().to_numpy()
        cells = zip(labels(table), table[column or self.side], filled, strict=True)
        values = {key: value for key, value, is_filled in cells if is_filled}
        return [values.get(key, np.nan) for key in labels(rows)]

    def _with_bounds(self, rows: pd.DataFrame, measure: str, threshold: bool = False) -> dict[str, list[object]]:
        prefix = "frequentist_" if self.side == "frequentist" else ""
        columns = {measure: self.side, f"{measure}_lower": f"{prefix}lower", f"{measure}_upper": f"{prefix}upper"}
        return {name: self._column(rows, measure, column, threshold) for name, column in columns.items()}

    def _money(self, amount: float) -> str:
        """A threshold as it was given, with no rounding."""
        figure = f"{amount:,.12g}"
        currency = self.study.currency
        return currency + figure if currency in CURRENCIES else in_unit(figure, currency)

    @cached_property
    def effect_name(self) -> str:
        return self.presentation.names.get(self.decision.effect, self.decision.effect.replace("_", " "))

    @cached_property
    def per(self) -> str:
        """Words for one unit of the effect."""
        unit = unit_of_effect(self.decision.effect, self.effect_name)
        return f"per {unit} averted" if self.is_harm else f"per {unit}"

    @cached_property
    def basis(self) -> str:
        """Whom every decision is for, and how the cost and the effect are valued."""
        first = with_named_strata(self.study, self.tables["decision"].head(1)).iloc[0]
        labels = dict.fromkeys([*self.study.by, "age", "year", "start"])
        shared = [name for name in labels if name not in self.varying and pd.notna(first.get(name))]
        whom = f"For {case_name(first, shared, self.study.by)}. " if shared else ""
        cost, effect = (
            self.presentation.bases.get(name, UNDISCOUNTED) for name in (self.decision.cost, self.decision.effect)
        )
        return f"{whom}Cost: {cost}. {self.effect_name}: {effect}."

    @property
    def is_harm(self) -> bool:
        return self.decision.better == "less"

    def _answer(self) -> str:
        best = self.measures["best"]
        best = best[best[self.side] == 1]
        if best.empty:
            return "No strategy can be chosen, because a cost or an effect has no finite value."

        # No number of draws makes a choice certain, and where nothing was drawn there is no chance to give.
        chances = np.array(self._column(best, "probability_best", "mean", threshold=True), float).clip(max=0.999)
        best = best.assign(_chance=chances if (self.measures["net_benefit"]["sd"] > 0).any() else np.nan)
        cases = [rows for _, rows in best.groupby(self.varying, sort=False)] if self.varying else [best]

        rows = cases[0].sort_values("threshold")
        rows = rows if len(rows) <= MOST_SAID else rows.iloc[[0, -1]]
        thresholds = list(map(self._money, rows["threshold"]))
        per = self.per.removeprefix("per ")
        sentence = choice(thresholds, list(map(self.study.name_of, rows["scenario"])), list(rows["_chance"]), per)
        if len(cases) == 1:
            return capital(sentence)

        differing = sum(case["scenario"].tolist() != cases[0]["scenario"].tolist() for case in cases)
        rest = f"The choice differs in {differing} of the" if differing else "The choice is the same in all"
        whom = case_name(with_named_strata(self.study, rows).iloc[0], self.varying, self.study.by)
        return f"For {whom}, {sentence} {rest} {len(cases)} cases."

    def _strategies(self) -> Listing:
        rows = self.strategies
        case = rows.groupby(self.varying, sort=False).ngroup() if self.varying else 0
        rows = rows.assign(_case=case).sort_values(["_case", "cost"], kind="stable")
        table = rows[[*self.varying, "scenario"]].assign(
            **self._with_bounds(rows, "cost"),
            **self._with_bounds(rows, "effect"),
            dominance=np.select([rows[measure] == 1 for measure in STATUS], list(STATUS.values()), ""),
            icer=rows["icer"],
            versus=pd.array(self._column(rows, "icer", "versus"), dtype="str"),
        )
        if self.side == "mean":
            table["frequentist_icer"] = self._column(rows, "icer", "frequentist")
        headings = {"scenario": "Strategy", "cost": "Cost", "effect": self.effect_name, "versus": "Against"}
        headings |= {"dominance": "Status", "icer": f"ICER {self.per}", "frequentist_icer": "Frequentist ICER"}
        units = dict.fromkeys(["cost", "icer", "frequentist_icer"], "money")
        caption = (
            "An ICER is the extra cost over the extra effect, against the next cheaper strategy on the frontier. A "
            "dominated strategy costs no less than another and does no more; an extendedly dominated one is beaten by "
            "a mix of two."
        )
        units["effect"] = self.presentation.units.get(self.decision.effect, "")
        return Listing("The strategies, in order of cost", table.reset_index(drop=True), caption, headings, units)

    def _benefits(self) -> Listing:
        rows = self.measures["best"]
        table = rows[[*self.varying, "threshold", "scenario"]].assign(
            **self._with_bounds(rows, "incremental_net_benefit", threshold=True),
            chosen=np.where(rows[self.side] == 1, "Best", ""),
        )
        if "probability_best" in self.measures:
            table["probability_best"] = self._column(rows, "probability_best", "mean", threshold=True)
        table["threshold"] = table["threshold"].map(self._money)
        comparator = self.study.name_of(rows["scenario"].iloc[0])
        headings = {
            "threshold": f"Threshold {self.per}",
            "scenario": "Strategy",
            "incremental_net_benefit": f"Net benefit over {scenario_name(comparator)}",
            "chosen": "Choice",
            "probability_best": "Chance of being best",
        }
        units = {"incremental_net_benefit": "money", "probability_best": "share"}
        return Listing("Net benefit at each threshold", table.reset_index(drop=True), "", headings, units)

    @cached_property
    def shown(self) -> list[str]:
        """The strategies that figures have room for: the comparator, and those most often on the frontier."""
        often = self.strategies.groupby("scenario", sort=False)["on_frontier"].sum()
        return [often.index[0], *often.iloc[1:].sort_values(ascending=False, kind="stable").index[: MOST_SERIES - 1]]

    def _fitted_to_page(self, chart: Chart) -> Chart:
        """Keep the decisions and strategies that a chart has room for, and give each decision a view."""
        rows = chart.data
        if "scenario" in rows and rows["scenario"].notna().any():
            rows = rows[rows["scenario"].isin(self.shown)]
        if self.varying:
            drawn = self._labelled(self.tables["_cloud"]) if "_cloud" in self.tables else self.strategies
            rows = rows.merge(drawn[self.varying].drop_duplicates().head(MOST_DRAWN))
        left_out = len(self.shown) < self.strategies["scenario"].nunique() and bool(chart.series)
        caveat = f"Only {MOST_SERIES} of the strategies are drawn." if left_out else ""
        return replace(chart, data=rows, views=self.varying, caveat=caveat)

    def _plane(self) -> Chart:
        rows = self.strategies
        threshold = self.threshold
        extra = {"effect": "incremental_effect", "value": "incremental_cost"}
        centres = rows[[*self.varying, "scenario"]].assign(
            **{name: np.nan_to_num(np.array(self._column(rows, measure), float)) for name, measure in extra.items()},
            centre=True,
            frontier=rows["on_frontier"] == 1,
        )
        effect = f"{self.effect_name} averted" if self.is_harm else f"Extra effect: {self.effect_name}"
        unit = self.presentation.units.get(self.decision.effect, "")
        parts = [centres]
        caption = "Below the threshold's line, a gain is worth its cost."
        if "_cloud" in self.tables:
            parts.append(self._labelled(self.tables["_cloud"]).assign(centre=False, frontier=False)[list(centres)])
            caption = f"Each dot is one draw. {caption}"
        return Chart(
            "plane",
            f"Extra cost and effect, against {scenario_name(self.study.name_of(self.shown[0]))}",
            pd.concat(parts, ignore_index=True),
            "effect",
            style="cloud",
            series=["scenario"],
            x_label=f"{effect} ({unit})" if is_word(unit) and unit not in effect.lower() else effect,
            y_label=self._in_money("Extra cost"),
            slope=threshold,
            legend={"slope": f"{self._money(threshold)} {self.per}"},
            caption=caption,
        )

    def _curves(self) -> list[Chart]:
        if "_evpi" not in self.tables:
            return []
        only = self.decision.thresholds[0] if len(self.decision.thresholds) == 1 else None
        acceptability = Chart(
            "acceptability",
            "The chance that each strategy is best",
            self._labelled(self.tables["_acceptability"]),
            "threshold",
            series=["scenario"],
            scale="percent",
        )
        evpi = Chart(
            "evpi",
            "The value of perfect information (EVPI)",
            self._labelled(self.tables["_evpi"]),
            "threshold",
            y_label=self._in_money("EVPI"),
            caption="The most that research could be worth, for each person whom the decision affects.",
        )
        axis = self._in_money(f"Threshold {self.per}")
        legend = {"x_reference": "Threshold"}
        return [replace(chart, x_label=axis, x_reference=only, legend=legend) for chart in (acceptability, evpi)]

    def _information(self) -> list[Listing]:
        if "evpi" not in self.measures:
            return []
        rows = self.measures["evpi"].dropna(subset="mean")
        table = rows[self.varying].assign(threshold=rows["threshold"].map(self._money), evpi=rows["mean"])
        headings = {"threshold": f"Threshold {self.per}", "evpi": "EVPI"}
        caption = "The most that it would be worth to end all doubt, for each person whom the decision affects."
        return [
            Listing("The EVPI at each threshold", table.reset_index(drop=True), caption, headings, {"evpi": "money"})
        ]

    def _sources(self) -> list[Chart]:
        if "evppi" not in self.measures:
            return []
        rows = self.measures["evppi"].dropna(subset="mean")
        most_valuable = self.measures["evpi"].groupby("threshold")["mean"].max().nlargest(MOST_SAID)
        leading = rows.groupby("source", sort=False)["mean"].max().nlargest(MOST_SOURCES).index
        rows = rows[rows["threshold"].isin(most_valuable.index) & rows["source"].isin(leading)]
        rows = rows.assign(_rank=leading.get_indexer(rows["source"])).sort_values(["threshold", "_rank"], kind="stable")
        rows = rows[[*self.varying, "source"]].assign(
            _at=[f"At {self._money(threshold)}" for threshold in rows["threshold"]], value=rows["mean"]
        )
        caption = "What it would be worth to know one thing exactly. These do not add up to the EVPI."
        title = "What is worth learning (EVPPI)"
        axis = self._in_money("EVPPI")
        return [Chart("evppi", title, rows, "source", "bars", panels=["_at"], y_label=axis, caption=caption)]

    def _studies(self) -> list[Listing]:
        if "evsi" not in self.measures:
            return []
        rows = self.measures["evsi"]
        table = rows[self.varying].assign(
            threshold=rows["threshold"].map(self._money),
            study=rows["source"].map(spaced),
            standard_error=[f"{se:g}" for se in rows["se"]],
            evsi=rows["mean"],
        )
        caption = "For each person whom the decision affects. Set it, times their number, against the study's cost."
        headings = {"threshold": f"Threshold {self.per}", "evsi": "EVSI"}
        return [
            Listing("What a further study is worth", table.reset_index(drop=True), caption, headings, {"evsi": "money"})
        ]

    def _in_money(self, label: str) -> str:
        return f"{label} ({self.study.currency})" if self.study.currency else label
