"""A raw file's buses, loads, shunts and branches, as equipment."""

from ...io.unused import Unused
from .converters import add_converters
from .equipment import Branch, Draw, Equipment, Node
from .fields import Entry
from .sections import Sections
from .transformers import add_transformers

_MOTOR_MVAR_PER_MW = 0.5


def read_equipment(sections: Sections, unused: Unused) -> Equipment:
    """Everything but the generators."""
    equipment = Equipment(sections.base_mva, unused)
    for entry in sections.entries("bus"):
        _add_bus(entry, equipment)
    for section, drawn, draws in (
        ("load", _load_mva, equipment.loads),
        ("induction machine", _motor_mva, equipment.loads),
        ("fixed shunt", _shunt_mva, equipment.shunts),
        ("switched shunt", _shunt_mva, equipment.shunts),
    ):
        for entry in sections.entries(section):
            bus = equipment.bus(entry)
            name = f"{bus} '{entry.identifier}'"
            if entry.is_on:
                draws.append(Draw(entry, bus, drawn(entry, name, equipment)))
            else:
                equipment.switched_off(entry, name)
    equipment.branches += [_branch(entry, equipment) for entry in sections.entries("branch")]
    add_transformers(sections, equipment)
    equipment.branches += [_branch(e, equipment) for e in sections.entries("switching device")]
    add_converters(sections, equipment)
    for entry in sections.entries("GNE"):
        unused.add("GNE", "left out, with a power that the file does not state", entry.text("NAME"))
    for entry in sections.entries("substation"):
        unused.add("substation", "left out, so that each bus stays whole", entry.text("I"))
    return equipment


def _add_bus(entry: Entry, equipment: Equipment) -> None:
    number = abs(entry.whole("I", None))
    node = Node(
        entry,
        name=entry.text("NAME"),
        kv=entry.size("BASKV", 0.0),
        kind=abs(entry.code("IDE", (1, 2, 3, 4, -2), 1)),  # -2 is a generator at a reactive limit
        area=entry.whole("AREA", 1),
        voltage_pu=entry.size("VM", 1.0),
        angle_deg=entry.number("VA"),
    )
    if node.voltage_pu > 3:
        raise entry.error(
            f"VM is {node.voltage_pu:g}. Give it in per unit, or correct the version in line 1."
        )
    equipment.add_node(number, node)
    if shunt_mva := entry.pair("GL", "BL"):
        equipment.shunts.append(Draw(entry, number, shunt_mva.conjugate()))


def _load_mva(entry: Entry, name: str, equipment: Equipment) -> complex:
    """What it draws at the file's voltage, less the generation behind it."""
    voltage_pu, add = equipment.nodes[equipment.bus(entry)].voltage_pu, equipment.unused.add
    varying = entry.pair("IP", "IQ") * voltage_pu
    varying += entry.pair("YP", "YQ").conjugate() * voltage_pu**2
    if varying:
        fate = "of constant current or admittance, taken as constant power at the file's voltage"
        add("load", fate, name, varying.real)
    behind = entry.pair("DGENP", "DGENQ")
    if behind and entry.code("DGENF", (0, 1), 0):
        add("distributed generation", "netted against the load", name, behind.real)
    elif behind:
        add("distributed generation", "out of service, so left out", name)
        behind = 0j
    return entry.pair("PL", "QL") + varying - behind


def _motor_mva(entry: Entry, name: str, equipment: Equipment) -> complex:
    """PSET is negative for an induction generator, which draws reactive power all the same."""
    mw = entry.number("PSET", None)
    inertia_mws = entry.number("H", 1.0) * entry.size("MBASE", equipment.base_mva)
    fate = f"taken as constant power, with {_MOTOR_MVAR_PER_MW} Mvar for each MW and no inertia"
    equipment.unused.add(entry.kind, fate, name, mw, inertia_mws)
    return complex(mw, _MOTOR_MVAR_PER_MW * abs(mw))


def _shunt_mva(entry: Entry, name: str, equipment: Equipment) -> complex:
    if entry.kind == "fixed shunt":
        return entry.pair("GL", "BL").conjugate()
    equipment.unused.add(entry.kind, "held at the file's setting", name)
    return -1j * entry.number("BINIT")


def _branch(entry: Entry, equipment: Equipment) -> Branch:
    """A line, or a switching device, whose status 2 is stuck closed."""
    start, end = equipment.ends(entry, "I", "J")
    is_line = entry.kind == "branch"
    return Branch(
        entry,
        (start, end),
        entry.is_on if is_line else entry.code("STATUS", (0, 1, 2), 1) > 0,
        complex(entry.number("R"), entry.number("X", None if is_line else 0.0)),
        charging_pu=entry.number("B"),
        shunts_pu=(entry.pair("GI", "BI"), entry.pair("GJ", "BJ")),
        rating_mva=entry.size("RATE", 0.0),
        emergency_mva=entry.emergency_mva,
    )
