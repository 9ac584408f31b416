"""Transformers as branches on the system's base, for every winding, impedance and loss code.

PSS/E puts the impedance between two ideal transformers, whose ratios are in per unit of their
buses' voltages. So a winding's nominal voltage enters its ratio, and not the impedance.
"""

from math import copysign, sqrt

import numpy as np

from .equipment import Branch, Equipment, Node
from .fields import Entry
from .sections import Record, Sections

_PAIRS = ("1-2", "2-3", "3-1")
_WINDINGS_OUT = {0: (0, 1, 2), 1: (), 2: (1,), 3: (2,), 4: (0,)}
"""By the status of a three-winding transformer, counting from 0."""

Table = list[tuple[float, complex]]
"""The factor on an impedance, by ratio or angle."""


def add_transformers(sections: Sections, equipment: Equipment) -> None:
    """A branch for two windings, and three around a star bus for three."""
    tables = {r[0].whole("I"): _table(r) for r in sections.records["impedance correction"]}
    spare = max(equipment.nodes, default=0)
    for record in sections.records["transformer"]:
        transformer = _Transformer(record, equipment, tables)
        if len(transformer.buses) == 2:
            equipment.branches.append(transformer.branch())
            continue
        star, spare = transformer.buses[2] + 1, spare + 1
        while star in equipment.nodes:
            star, spare = spare, spare + (spare in equipment.nodes)
        equipment.nodes[star] = transformer.star_point()
        equipment.branches += transformer.legs(star)


def _table(record: Record) -> Table:
    numbers = [entry.number(at) for entry in record for at in range(len(entry.fields))][1:]
    width = 3 if record[0].version >= 34 else 2
    points = (numbers[at : at + width] for at in range(0, len(numbers) - 1, width))
    return sorted(((t, complex(*f)) for t, *f in points if any(f)), key=lambda point: point[0])


class _Transformer:
    def __init__(self, record: Record, equipment: Equipment, tables: dict[int, Table]) -> None:
        self.first, self.impedances, *self.windings = record
        self.equipment, self.tables = equipment, tables
        self.buses = equipment.ends(self.first, *"IJK"[: len(self.windings)])
        self.ratios = [self._ratio(winding) for winding in range(len(self.windings))]

    def _kv(self, winding: int) -> float:
        bus = self.buses[winding]
        if not (kv := self.equipment.nodes[bus].kv):
            raise self.windings[winding].error(
                f"is in kV, but bus {bus} has no base voltage. Give the bus its BASKV."
            )
        return kv

    def _nominal_pu(self, winding: int) -> float:
        nominal_kv = self.windings[winding].size("NOMV", 0.0)
        return nominal_kv / self._kv(winding) if nominal_kv else 1.0

    def _ratio(self, winding: int) -> float:
        entry, code = self.windings[winding], self.first.code("CW", (1, 2, 3), 1)
        if code == 2:
            ratio = entry.size("WINDV", self._kv(winding)) / self._kv(winding)
        else:
            ratio = entry.size("WINDV", 1.0) * (self._nominal_pu(winding) if code == 3 else 1.0)
        if not 0.1 < ratio < 10:
            raise entry.error(
                f"the winding has {ratio:.3g} times its bus's voltage. Correct WINDV, or the code "
                f"CW in line {self.first.line}: 1 and 3 mean per unit, and 2 means kV."
            )
        return ratio

    def _impedance_pu(self, pair: str) -> complex:
        entry, base_mva = self.impedances, self.equipment.base_mva
        r, x = entry.number(f"R{pair}"), entry.number(f"X{pair}", None)
        if (code := self.first.code("CZ", (1, 2, 3), 1)) == 1:
            return complex(r, x)
        own_mva = entry.size(f"SBASE{pair}", base_mva)
        if code == 3:  # the load loss in watts, and the impedance's magnitude
            r /= 1e6 * own_mva
            x = copysign(_other_side(x, r, entry, f"X{pair}", f"R{pair}"), x)
        return complex(r, x) * base_mva / own_mva

    def _magnetising_pu(self) -> complex:
        given, base_mva = self.first.pair("MAG1", "MAG2"), self.equipment.base_mva
        if self.first.code("CM", (1, 2), 1) == 1 or not given:
            return given
        own_mva = self.impedances.size("SBASE1-2", base_mva)
        g = given.real / 1e6 / own_mva  # from the no-load loss in watts, and the exciting current
        b = -_other_side(given.imag or g, g, self.first, "MAG2", "MAG1")
        return complex(g, b) * own_mva / base_mva / self._nominal_pu(0) ** 2

    def _correction(self, winding: int) -> complex:
        """The factor on the impedance at the winding's tap position."""
        entry = self.windings[winding]
        if not (number := entry.whole("TAB")):
            return 1.0
        if not self.tables.get(number):
            name = "-".join(map(str, self.buses))
            self.equipment.unused.add("transformer", "without the correction table named", name)
            return 1.0
        steps, factors = zip(*self.tables[number], strict=True)
        by_angle = abs(entry.whole("COD")) in (3, 5) or steps[0] < 0.5 or steps[-1] > 1.5
        position = self.ratios[winding]
        if self.first.whole("CW", 1) == 3:
            position /= self._nominal_pu(winding)
        return complex(np.interp(entry.number("ANG") if by_angle else position, steps, factors))

    def branch(self) -> Branch:
        return Branch(
            self.first,
            (self.buses[0], self.buses[1]),
            self.first.is_on,
            self._impedance_pu("1-2") * self._correction(0) * self.ratios[1] ** 2,
            ratio=self.ratios[0] / self.ratios[1],
            shift_deg=self.windings[0].number("ANG"),
            shunts_pu=(self._magnetising_pu(), 0j),
            rating_mva=self.windings[0].size("RATE", 0.0),
            emergency_mva=self.windings[0].emergency_mva,
        )

    def star_point(self) -> Node:
        name, area = "_".join(map(str, self.buses)), self.equipment.nodes[self.buses[0]].area
        voltage = self.impedances.size("VMSTAR", 1.0), self.impedances.number("ANSTAR")
        return Node(self.first, name, 1.0, 1, area, *voltage)

    def legs(self, star: int) -> list[Branch]:
        out = _WINDINGS_OUT[self.first.code("STATUS", _WINDINGS_OUT, 1)]
        factors = np.array([self._correction(winding) for winding in range(3)])
        on_pairs = self.first.version >= 34 and self.first.whole("ZCOD") == 1
        between = np.array([self._impedance_pu(pair) for pair in _PAIRS])
        between *= factors if on_pairs else 1
        legs_pu = (between.sum() / 2 - np.roll(between, -1)) * (1 if on_pairs else factors)
        return [
            Branch(
                self.first,
                (self.buses[winding], star),
                winding not in out,
                complex(legs_pu[winding]),
                ratio=self.ratios[winding],
                shift_deg=entry.number("ANG"),
                shunts_pu=(0j if winding else self._magnetising_pu(), 0j),
                rating_mva=entry.size("RATE", 0.0),
                emergency_mva=entry.emergency_mva,
            )
            for winding, entry in enumerate(self.windings)
        ]


def _other_side(magnitude: float, real: float, entry: Entry, total: str, loss: str) -> float:
    if abs(real) > 1.01 * abs(magnitude):
        raise entry.error(
            f"the loss {loss} is more than {total} allows. Give the loss in watts, and {total} "
            "in per unit."
        )
    return sqrt(max(magnitude**2 - real**2, 0.0))
