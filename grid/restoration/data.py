"""What a `[restoration]` table adds to a problem."""

from dataclasses import dataclass

from ..errors import FieldError, listing
from ..layout import Layout
from ..schedule import Held
from ..settings.restoration import RestorationSettings
from .damage import Damage
from .reactive import Reactive


@dataclass(frozen=True, eq=False)
class Restoration:
    """All of it is empty without the table."""

    damage: Damage | None = None
    reactive: Reactive | None = None
    """For the linear AC flow."""
    begins_on_dc: bool = False
    """Whether the linear AC plan is made from the DC plan."""
    repairs: bool = False
    """Whether repairs are decided, so that the topology is a schedule's own."""


def restoration_of(
    settings: RestorationSettings | None, layout: Layout, held: Held | None
) -> Restoration:
    """`held` is what the search for a plan has settled so far."""
    if settings is None:
        return Restoration()
    damage = Damage(layout, settings)
    reactive = Reactive(layout) if settings.flow == "linear_ac" else None
    repairs = (held is None or held.line_in is None) and damage.can_repair
    unbounded = [k.name for k in layout.case.lines if k.reactance_pu < 0 and k.rating_mw is None]
    if unbounded and repairs and (layout.grid.has_line_limits or reactive):
        raise FieldError(  # flow can circle through a negative reactance
            "repairs can be planned only if each line with a negative reactance has a rating. "
            f"Give one to {listing(unbounded)}.",
            "restoration",
        )
    return Restoration(damage, reactive, settings.begins_on_dc(layout.grid.load_mw.size), repairs)
