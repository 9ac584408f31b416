"""DC lines and FACTS devices, as the transfers and the reactive power that the file schedules."""

from math import pi, sqrt

from .equipment import Branch, Draw, Equipment, Transfer
from .fields import Entry
from .sections import Record, Sections

_USUAL_MVAR_PER_MW = 0.5
"""What a line-commutated converter draws, where its transformer's data do not tell."""


def add_converters(sections: Sections, equipment: Equipment) -> None:
    """Add every DC line and FACTS device that is not blocked."""
    for section, status, default, add in (
        ("two-terminal DC", "MDC", 0, _two_terminal),
        ("VSC DC", "MDC", 1, _voltage_source),
        ("multi-terminal DC", "MDC", 0, _multi_terminal),
        ("FACTS", "MODE", 1, _facts),
    ):
        for record in sections.records[section]:
            first = record[0]
            name = first.text("NAME", f"line {first.line}")
            if first.code(status, range(9 if section == "FACTS" else 3), default):
                add(record, name, equipment)
            else:
                equipment.switched_off(first, name)


def _ends(record: Record, equipment: Equipment) -> tuple[int, int]:
    ends = equipment.bus(record[1]), equipment.bus(record[2])
    if ends[0] == ends[1]:
        raise record[2].error("both converters are at one bus. Correct one.")
    return ends


def _is_blocked(record: Record, name: str, buses: tuple[int, ...], equipment: Equipment) -> bool:
    if blocked := any(equipment.nodes[bus].kind == 4 for bus in buses):
        equipment.switched_off(record[0], name)
    return blocked


def _commutate(converter: Entry, mw: float, dc_kv: float, equipment: Equipment) -> None:
    """Add a converter's reactive load. Its power factor is its DC voltage over the ideal one."""
    bus = equipment.bus(converter)
    ac_kv = converter.number("EBAS") * equipment.nodes[bus].voltage_pu
    valve_kv = ac_kv * converter.size("TR", 1.0) / converter.size("TAP", 1.0)
    secant = 3 * sqrt(2) / pi * converter.number("NB") * valve_kv / dc_kv
    mvar_per_mw = sqrt(secant**2 - 1) if 1 < secant < 2 else _USUAL_MVAR_PER_MW
    equipment.loads.append(Draw(converter, bus, 1j * abs(mw) * mvar_per_mw))


def _two_terminal(record: Record, name: str, equipment: Equipment) -> None:
    """SETVL is amperes, or MW at the rectifier, or if negative at the inverter."""
    line, rectifier, inverter = record
    if _is_blocked(record, name, ends := _ends(record, equipment), equipment):
        return
    order, ohms, compounding = line.number("SETVL"), line.size("RDC", 0.0), line.number("RCOMP")
    if not (kv := line.size("VSCHD", 0.0)):
        raise line.error("VSCHD is missing. Give the DC voltage in kV.")
    in_mw = line.whole("MDC") == 1
    # The voltage is `kv` at the point that is `compounding` ohms from the inverter.
    beyond = ohms * (order > 0) - compounding
    square = kv**2 + 4 * beyond * abs(order)
    ka = 2 * abs(order) / (kv + sqrt(max(square, 0.0))) if in_mw else abs(order) / 1000
    inverter_kv, loss_mw = kv - compounding * ka, ohms * ka**2
    if inverter_kv <= 0 or (in_mw and square < 0):
        raise line.error("the line cannot carry SETVL at VSCHD. Correct one, or RCOMP.")
    mw = abs(order) if in_mw else inverter_kv * ka
    losses_mw = (0.0, loss_mw) if in_mw and order > 0 else (loss_mw, 0.0)
    equipment.transfers.append(Transfer(line, name, ends, mw, losses_mw))
    _commutate(rectifier, mw + losses_mw[0], inverter_kv + ohms * ka, equipment)
    _commutate(inverter, mw - losses_mw[1], inverter_kv, equipment)


def _voltage_source(record: Record, name: str, equipment: Equipment) -> None:
    """One converter holds the DC voltage. The other feeds DCSET MW into its bus."""
    line, *converters = record
    kinds = [converter.code("TYPE", (0, 1, 2), 0) for converter in converters]
    if 0 in kinds:
        equipment.switched_off(line, name)
        return
    if _is_blocked(record, name, ends := _ends(record, equipment), equipment):
        return
    if sorted(kinds) != [1, 2]:
        raise converters[1].error("both converters have one TYPE. Give one 1, and the other 2.")
    ordered = kinds.index(2)
    fed_mw, kv = converters[ordered].number("DCSET"), converters[1 - ordered].size("DCSET", 0.0)
    ka = abs(fed_mw) / kv if kv else 0.0
    loss_mw = line.size("RDC", 0.0) * ka**2
    for converter, bus, kind in zip(converters, ends, kinds, strict=True):
        loss_kw = converter.number("ALOSS") + converter.number("BLOSS") * 1000 * ka
        loss_mw += max(loss_kw, converter.number("MINLOSS")) / 1000
        if converter.code("MODE", (1, 2), 1) == 1:
            equipment.regulated[bus] = converter
        elif 0 < abs(factor := converter.number("ACSET", 1.0)) < 1:
            mvar = (fed_mw if kind == 2 else -fed_mw) * sqrt(1 - factor**2) / factor
            equipment.loads.append(Draw(converter, bus, -1j * mvar))
    losses_mw = (loss_mw, 0.0) if ordered else (0.0, loss_mw)
    if (fed_mw >= 0) != bool(ordered):
        ends, losses_mw = ends[::-1], losses_mw[::-1]
    equipment.transfers.append(Transfer(line, name, ends, abs(fed_mw), losses_mw))


def _multi_terminal(record: Record, name: str, equipment: Equipment) -> None:
    """Each converter trades its order with the one that holds its pole's voltage."""
    line, *terminals = record
    buses = [equipment.bus(terminal) for terminal in terminals]
    if _is_blocked(record, name, tuple(buses), equipment):
        return
    for negative, field in ((False, "VCONV"), (True, "VCONVN")):
        pole = {
            bus: terminal
            for bus, terminal in zip(buses, terminals, strict=True)
            if (terminal.number("CNVCOD", 1) < 0) == negative
        }
        if not pole:
            continue
        holder = equipment.bus(line, field)
        if holder not in pole or not (kv := abs(pole[holder].number("SETVL"))):
            raise line.error(f"{field} names no converter with a voltage in SETVL. Correct it.")
        balance_mw = 0.0
        for bus, terminal in pole.items():
            if bus != holder:
                mw = terminal.number("SETVL") * (1 if line.whole("MDC") == 1 else kv / 1000)
                ends = (bus, holder) if mw > 0 else (holder, bus)
                equipment.transfers.append(Transfer(line, f"{name} {bus}", ends, abs(mw)))
                _commutate(terminal, mw, kv, equipment)
                balance_mw += mw
        _commutate(pole[holder], balance_mw, kv, equipment)
    equipment.unused.add(line.kind, "replaced by lossless links between the converters", name)


def _facts(record: Record, name: str, equipment: Equipment) -> None:
    """A shunt part holds its bus's voltage. A series part is a transfer, or else an impedance."""
    (device,) = record
    bus, mode = equipment.bus(device), device.whole("MODE", 1)
    if device.text("J", "0") == "0" or device.number("SHMX", 9999.0):
        equipment.regulated[bus] = device
    if device.text("J", "0") == "0":
        equipment.unused.add(device.kind, "replaced by constant reactive power", name)
        return
    start, end = equipment.ends(device, "I", "J")
    if _is_blocked(record, name, (start, end), equipment):
        return
    if mode in (1, 5, 6):
        mw = device.number("PDES")
        ends = (start, end) if mw >= 0 else (end, start)
        equipment.transfers.append(Transfer(device, name, ends, abs(mw)))
        equipment.loads.append(Draw(device, end, -1j * device.number("QDES")))
        equipment.unused.add(device.kind, "replaced by a link at the scheduled flow", name, mw)
        return
    impedances_pu = {2: 0j, 3: device.pair("SET1", "SET2")}
    impedance_pu = impedances_pu.get(mode, 1j * device.number("LINX", 0.05))
    equipment.branches.append(Branch(device, (start, end), True, impedance_pu))
    equipment.unused.add(device.kind, "replaced by a fixed series impedance", name)
