"""The sentences that say what a restoration study, or a quadratic cost, had to assume."""

from ..errors import listing
from ..layout import Layout
from ..notes import unsaid
from .data import Restoration


def restoration_notes(layout: Layout, restoration: Restoration) -> list[str]:
    """On keys and times that were left out."""
    notes = list(restoration.reactive.notes) if restoration.reactive else []
    curved = [u for u in layout.case.thermal if u.quadratic_cost_per_mw2h]
    if names := [u.name for u in curved if "cost_segments" not in u.model_fields_set]:
        count = type(curved[0]).model_fields["cost_segments"].default
        notes.append(f"The quadratic cost of {listing(names)} became {count} segments.")
    if restoration.damage is None:
        return notes
    settings = restoration.damage.settings
    keys = ["crews", "repair_h", "repair_cost_per_h"] * bool(settings.working_crews)
    keys += ["reserve_share"] * settings.reserve_rule
    notes += unsaid(settings.defaults_of(keys, "restoration."))
    if restoration.begins_on_dc and settings.ac_search == "auto":
        notes.append(
            "At this size the linear AC plan is made from the DC plan, and has no lower bound. "
            'To search all plans, set restoration.ac_search = "exact".'
        )
    outages = (outage for scenario in layout.time.scenarios for outage in scenario.outages)
    if names := list(dict.fromkeys(o.line for o in outages if o.clear_period is None)):
        notes.append(f"Work on line {listing(names)} may begin one period after it fails.")
    if not restoration.damage.failures:
        notes.append("No line fails within the horizon at this level of damage.")
    return notes
