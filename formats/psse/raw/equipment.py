"""A raw file's equipment in one form, whatever version and codes described it."""

import re
from dataclasses import dataclass, field

from ...io.unused import Unused
from .fields import Entry, is_number

_KV = r"\d+\.?\d*"


@dataclass
class Node:
    """A bus, or the star point of a transformer."""

    entry: Entry
    name: str
    kv: float
    """0 if the file gives none."""
    kind: int
    """1 for load, 2 for generators, 3 for the swing bus and 4 for an isolated one."""
    area: int
    voltage_pu: float
    angle_deg: float


@dataclass
class Branch:
    """An ideal transformer at the first bus, and then a pi section."""

    entry: Entry
    ends: tuple[int, int]
    is_on: bool
    impedance_pu: complex
    charging_pu: float = 0.0
    ratio: float = 1.0
    shift_deg: float = 0.0
    shunts_pu: tuple[complex, complex] = (0j, 0j)
    """Admittances at its buses: line reactors, or the magnetising branch."""
    rating_mva: float = 0.0
    emergency_mva: float = 0.0


@dataclass
class Draw:
    """What a load draws, or a shunt at 1 pu, in MW + j Mvar."""

    entry: Entry
    bus: int
    mva: complex


@dataclass
class Transfer:
    """Power that converters carry from one bus to another."""

    entry: Entry
    name: str
    ends: tuple[int, int]
    mw: float
    losses_mw: tuple[float, float] = (0.0, 0.0)
    """What each end draws besides."""


@dataclass
class Equipment:
    """The buses, branches, loads, shunts and DC transfers of a raw file."""

    base_mva: float
    unused: Unused
    nodes: dict[int, Node] = field(default_factory=dict)
    branches: list[Branch] = field(default_factory=list)
    """Also those out of service, for a branch is named by its place here."""
    loads: list[Draw] = field(default_factory=list)
    shunts: list[Draw] = field(default_factory=list)
    transfers: list[Transfer] = field(default_factory=list)
    regulated: dict[int, Entry] = field(default_factory=dict)
    """The buses whose voltage a converter holds."""
    _named: dict[tuple[str, float], int] = field(default_factory=dict)

    def add_node(self, number: int, node: Node) -> None:
        """Add a bus, whose number must be new."""
        if number in self.nodes:
            first = self.nodes[number].entry.line
            raise node.entry.error(f"bus {number} is in line {first} too. Remove one.")
        self.nodes[number] = node
        self._named[node.name.upper(), node.kv] = number

    def bus(self, entry: Entry, name: str = "I") -> int:
        """The bus in a field: its number, negative at a metered end, or its name and voltage."""
        text = entry.text(name)
        named = None if is_number(text) else re.fullmatch(rf"(.{{1,18}}?)\s*({_KV})", text[:40])
        if named:
            for label, kv in ((text[:12], text[12:].strip()), named.groups()):
                if re.fullmatch(_KV, kv) and (label.strip().upper(), float(kv)) in self._named:
                    return self._named[label.strip().upper(), float(kv)]
        else:
            node = self.nodes.get(number := abs(entry.whole(name, None)))
            if node and node.entry.kind == "bus":
                return number
        raise entry.error(f"there is no bus {text[:40]}. Correct {name}, or add the bus.")

    def ends(self, entry: Entry, *names: str) -> list[int]:
        """The buses that a branch joins."""
        buses = [self.bus(entry, name) for name in names]
        if len(set(buses)) < len(buses):
            raise entry.error("joins a bus to itself. Correct one end, or remove it.")
        return buses

    def switched_off(self, entry: Entry, name: object) -> None:
        """Count a record that the file has out of service, and that so stands for no power."""
        self.unused.add(entry.kind, "out of service, so left out", name)
