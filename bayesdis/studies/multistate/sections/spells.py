"""What may stand beside `[spells]`, and beside a transition's `standard`."""

from collections.abc import Mapping

from bayesdis.inputs.tables.spells.keys import Spells
from bayesdis.studies.core.names import among
from bayesdis.studies.multistate.sections.panel import PanelSection
from bayesdis.studies.multistate.sections.transition import FOR_SPELLS, Transition


def standard_of(transition: str) -> str:
    """The name, among a study's tables, of a transition's standard."""
    return f"{transition}.standard"


def check_spells(spells: Spells, transitions: Mapping[str, Transition], living: list[str]) -> None:
    """Raise ValueError for transitions that the stays cannot inform, and for a key that would do nothing."""
    fitted = {name: move for name, move in transitions.items() if move.basis == "panel"}
    if not fitted:
        raise ValueError("no transition is fitted to [spells]. Give one a `formula` and no `file`")
    if spells.state is not None:
        among("spells.state", [spells.state], living, "living state")
    for name, move in fitted.items():
        for other, rival in transitions.items():
            if other != name and (rival.source, rival.target) == (move.source, move.target):
                raise ValueError(
                    f"{name} and {other} join the same two states, so [spells] cannot tell them apart. Give each a "
                    "state of its own to enter"
                )
    if spells.duration_bands and not any("duration" in move.variables for move in fitted.values()):
        raise ValueError("spells.duration_bands has no effect, since no formula names duration. Remove it")


def refuse_keys_for_spells(
    transitions: Mapping[str, Transition], panel: PanelSection | None, has_evidence: bool
) -> None:
    """In a study with no `[spells]`, raise ValueError for a key that only a Poisson regression can take."""
    for name, move in transitions.items():
        if has_evidence and move.standard:
            raise ValueError(f"transitions.{name}: `standard` cannot be used beside [evidence]. Put age in the formula")
        if move.basis != "panel":
            continue
        if move.standard and panel and (panel.frailty or panel.is_hidden):
            raise ValueError(
                f"transitions.{name}: `standard` cannot be used in a panel with frailty or hidden states. Put age in "
                "the formula"
            )
        for key in FOR_SPELLS:
            if getattr(move, key) != Transition.model_fields[key].default:
                raise ValueError(
                    f"transitions.{name}: `{key}` does not apply to a transition that is fitted to the panel, whose "
                    "own keys go under [panel]"
                )
