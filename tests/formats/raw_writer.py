"""A random system, and its raw file in any version, with any codes and in any spelling."""

from math import hypot
from random import Random
from types import SimpleNamespace as Part

SPELLINGS = ("commas", "blanks", "omitted", "comments", "spaced")


class Default:
    """A field that holds its default, so that a file may leave it empty."""

    def __init__(self, value):
        self.value = value


def random_system(seed, size=12):
    """In physical units: impedances on 100 MVA, and ratios on the buses' voltages."""
    draw = Random(seed)
    numbers = draw.sample(range(1, 90 * size), size)
    kv = {bus: draw.choice([13.8, 138.0, 345.0]) for bus in numbers}

    def impedance():
        return complex(draw.uniform(0.001, 0.004), draw.uniform(0.02, 0.05))

    def transformer(buses, status):
        return Part(
            buses=buses,
            status=status,
            legs=[impedance() for _ in buses],
            ratios=[draw.uniform(0.98, 1.02) for _ in buses],
            shift=draw.uniform(-3, 3),
            magnetising=complex(0.001, -0.004),
        )

    plants = [(bus, name) for bus in numbers[::4] for name in ("1", "G")]
    loads = {bus: draw.uniform(10, 40) for bus in numbers[1:]}
    ring = list(zip(numbers, numbers[1:] + numbers[:1], strict=True))
    chords = [(numbers[k], numbers[k // 3]) for k in range(4, size, 2)]
    return Part(
        kv=kv,
        swing=numbers[0],
        plants=plants,
        output_mw=sum(loads.values()) / len(plants),
        loads=loads,
        shunts={numbers[2]: 12.0},
        switched={numbers[3]: 7.0},
        lines=[(*ends, impedance(), draw.uniform(0, 0.03)) for ends in ring + chords],
        transformers=[transformer(draw.sample(numbers, 2), status) for status in (1, 1, 0)]
        + [transformer(draw.sample(numbers, 3), status) for status in range(5)],
        dc=[(numbers[1], numbers[5], draw.uniform(5, 20))],
        vsc=[(numbers[4], numbers[8], draw.uniform(5, 20))],
    )


def write_raw(system, version=33, spelling="commas", base=100.0, seed=0):
    draw = Random(seed)
    sections = _sections(system, version, base, draw)
    lines = [_spell([0, base, version, 0, 1, 50.0], spelling, draw), "A title, isn't it / 0", ""]
    if spelling == "comments":
        lines.insert(0, "@!IC,SBASE,REV,XFRRAT,NXFRAT,BASFRQ")
    if version >= 34:
        lines += ["GENERAL, THRSHZ=0.0001", 'RATING, 1, "RATE1 ", "SET 1"', "0"]
    for rows in sections:
        lines += ["@! I,'NAME"] * (spelling == "comments")
        lines += [_spell(row, spelling, draw) for row in rows] + [" 0 / END, OF DATA"]
    body = ("\n\n" if spelling == "spaced" else "\n").join(lines[4:])
    return "\n".join([*lines[:4], body, "Q", ""])


def _spell(row, spelling, draw):
    def text(field):
        if isinstance(field, Default):
            return "" if spelling == "omitted" else text(field.value)
        if isinstance(field, str):
            return f'"{field}"' if spelling == "blanks" else f"'{field}'"
        return repr(field).replace("e", "D") if spelling == "comments" else repr(field)

    if spelling == "blanks":
        return "".join(draw.choice([" ", "   ", "\t"]) + text(field) for field in row)
    line = draw.choice([",", " , "]).join(map(text, row)).rstrip(" ,")
    return line + " / it's 1, 2" * (spelling == "comments")


def _defaults(*values):
    return [Default(value) for value in values]


def _sections(system, version, base, draw):
    zero, one, scale = Default(0), Default(1), base / 100
    rates = [zero] * (11 if version >= 34 else 2)
    at_plant = {bus for bus, _ in system.plants}
    buses, loads, generators, branches, transformers, dc, vsc, switched = ([] for _ in range(8))
    for bus, kv in system.kv.items():
        kind = 3 if bus == system.swing else 2 if bus in at_plant else one
        shunt = [zero, system.shunts.get(bus, zero)] if version == 30 else []
        owner = [one] * (version > 30)
        buses.append([bus, "O'N, A/B", kv, kind, *shunt, 1 + bus % 2, one, *owner, one, zero])
    for bus, mw in system.loads.items():
        behind = [one, zero, 5.0, zero, 1] if version >= 34 else []
        parts = [mw / 2 + 5 * bool(behind), 3.0, mw / 4, zero, mw / 4, -1.0]
        loads.append([bus, Default("1"), one, one, one, *parts, one, *behind])
    for bus, name in system.plants:
        new = [zero] * (version == 35)
        row = [bus, f"{name} ", system.output_mw, zero, 90, -90, one, zero, *new, 120.0, zero, 0.2]
        generators.append([*row, *_defaults(0, 0, 1, 1, 100), 110.0, 10.0, *new, one, one])
    for start, end, z, b in system.lines:
        name = [Default(" ")] * (version >= 34)
        row = [start, draw.choice([end, -end]), Default("1"), z.real * scale, z.imag * scale]
        branches.append([*row, b / scale, *name, 250.0, *rates, *_defaults(0, 0, 0, 0, 1)])
    for unit in system.transformers:
        transformers += _transformer(unit, system.kv, version, base, rates, draw)
    for start, end, mw in system.dc:
        dc.append([1 if version == 30 else "1", 1, 4.0, mw, 400.0, zero, zero])
        dc += [[bus, 2, 25, 5, 0, 10, 230.0, 0.7, one] for bus in (start, end)]
    for start, end, mw in system.vsc:
        vsc += [["V", one, 1.0], [start, 1, 2, 300.0, one], [end, 2, 2, mw, one, 100.0]]
    for bus, mvar in system.switched.items():
        head = {30: [one], 31: [one], 35: ["1", one, zero, one]}.get(version, [one, zero, one])
        node = [zero] * (version == 35)
        switched.append([bus, *head, 1.05, 0.95, zero, *node, Default(100), Default(" "), mvar])
    fixed = [[bus, Default("1"), one, zero, mvar] for bus, mvar in system.shunts.items()]
    return [
        *[buses, loads] + [fixed] * (version > 30) + [generators, branches],
        *[[]] * (version >= 34) + [transformers, [[1, 0, 0.0, 10.0, "ONE"]], dc, vsc],
        *[switched] * (version == 30) + [[], [], [], [[1, "ZONE"]], [], [[1, "OWNER"]], []],
        *[switched, []] * (version > 30),
    ]


def _transformer(unit, kv, version, base, rates, draw):
    cw, cz, cm = draw.choice([1, 2, 3]), draw.choice([1, 2, 3]), draw.choice([1, 2])
    nominal = [draw.choice([1.0, 1.05]) for _ in unit.buses]
    own_mva = [draw.choice([60.0, 400.0]) for _ in range(3)]
    pairs = [unit.legs[0]]
    if len(unit.buses) == 3:
        pairs = [unit.legs[k] + unit.legs[(k + 1) % 3] for k in range(3)]
    impedances = []
    for z, mva in zip(pairs, own_mva, strict=False):
        z *= (base if cz == 1 else mva) / 100
        impedances += [z.real * mva * 1e6, abs(z), mva] if cz == 3 else [z.real, z.imag, mva]
    y = unit.magnetising * 100  # MVA at the bus's voltage
    magnetising = [y.real / base, y.imag / base]
    if cm == 2:
        y *= nominal[0] ** 2
        magnetising = [y.real * 1e6, hypot(y.real, y.imag) / own_mva[0]]
    third = unit.buses[2] if len(unit.buses) == 3 else Default(0)
    rows = [[*unit.buses[:2], third, "T", cw, cz, cm, *magnetising, 2, "A, B", unit.status]]
    rows.append(impedances)
    for k, (bus, ratio) in enumerate(zip(unit.buses, unit.ratios, strict=True)):
        row = [{1: ratio, 2: ratio * kv[bus], 3: ratio / nominal[k]}[cw], nominal[k] * kv[bus]]
        if k == 0 or len(unit.buses) == 3:
            row += [Default(0) if k else unit.shift, 300.0, *rates, Default(0), Default(0)]
            row += [Default(0)] * (version == 35) + _defaults(1.1, 0.9, 1.1, 0.9, 33, 0)
        rows.append(row)
    return rows
