"""The dyr models that are read: each one's part in a unit, and its values in the file's order.

Values have the names that ANDES gives them. One that begins with `_` is not used.
"""

import re
from typing import NamedTuple


class Layout(NamedTuple):
    """A model's group in ANDES, and its integers and constants."""

    group: str
    names: tuple[str, ...]


_ROUND = "Td10 Td20 Tq10 Tq20 H D xd xq xd1 xq1 xd2"
_SALIENT = "Td10 Td20 Tq20 H D xd xq xd1 xd2 xl S10 S12"
_SATURATION = "E1 SE1 E2 SE2"
_DC = "TR KA TA TB TC VRMAX VRMIN KE TE {} TF1 _switch " + _SATURATION
_DIP = "Vdip Vup Trv dbd1 dbd2 Kqv Iqh1 Iql1 Vref0"
_REACTIVE = "Tp QMax QMin VMAX VMIN Kqp Kqi Kvp Kvi"
_ACTIVE = "Tiq dPmax dPmin PMAX PMIN Imax Tpord"
_CURVES = " ".join(f"V{axis}{n} I{axis}{n}" for axis in "qp" for n in range(1, 5))
_ORDERS = {
    "SynGen": {
        "GENCLS": "H D",
        **dict.fromkeys(("GENROU", "GENROE"), f"{_ROUND} xl S10 S12"),
        **dict.fromkeys(("GENSAL", "GENSAE"), _SALIENT),
        "GENTPF": f"{_ROUND} _xq2 xl S10 S12",
        "GENTPJ": f"{_ROUND} _xq2 xl S10 S12 _Kis",
    },
    "RenGen": {
        "REGCA1": "Lvplsw Tg Rrpwr Brkpt Zerox Lvpl1 Volim Lvpnt1 Lvpnt0 Iolim Tfltr Khv Iqrmax "
        "Iqrmin Accel",
    },
    "TurbineGov": {
        "TGOV1": "R T1 VMAX VMIN T2 T3 Dt",
        "IEEEG1": "bus2 id2 K T1 T2 T3 UO UC PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8",
        "IEESGO": "T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN",
        "GAST": "R T1 T2 T3 AT KT VMAX VMIN Dt",
        "HYGOV": "R r Tr Tf Tg VELM GMAX GMIN Tw At Dt qNL",
        "GGOV1": "Rselect Flag R Tpelec _maxerr _minerr Kpgov Kigov Kdgov Tdgov VMAX VMIN Tact "
        "Kturb Wfnl Tb Tc Teng _Tfload Kpload Kiload Ldref Dm _Ropen _Rclose Kimw _Aset _Ka _Ta "
        "Trate db _Tsa _Tsb _Rup _Rdown",
        "DEGOV1": "Feedback T1 T2 T3 K T4 T5 T6 TD TMAX TMIN R TE",
    },
    "Exciter": {
        "SEXS": "TATB TB K TE EMIN EMAX",
        "SCRX": "TATB TB K TE EMIN EMAX _switch _rcrfd",
        **dict.fromkeys(("EXDC2", "IEEEX1"), _DC.format("KF1")),
        **dict.fromkeys(("ESDC1A", "ESDC2A"), _DC.format("KF")),
        "IEEET1": f"TR KA TA VRMAX VRMIN KE TE KF TF _switch {_SATURATION}",
        "IEEET3": "TR KA TA VRMAX VRMIN TE KF TF KP KI VBMAX KE",
        "EXST1": "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC KF TF",
        "ESST1A": "UELc VOSc TR VIMAX VIMIN TC TB TC1 TB1 KA TA VAMAX VAMIN VRMAX VRMIN KC KF TF "
        "KLR ILR",
        "ESST3A": "TR VIMAX VIMIN KM TC TB KA TA VRMAX VRMIN KG KP KI VBMAX KC XL VGMAX THETAP TM "
        "VMMAX VMMIN",
        "ESST4B": "TR KPR KIR VRMAX VRMIN TA KPM KIM VMMAX VMMIN KG KP KI VBMAX KC XL THETAP",
        "EXAC1": f"TR TB TC KA TA VRMAX VRMIN TE KF TF KC KD KE {_SATURATION}",
        "EXAC2": "TR TB TC KA TA VAMAX VAMIN KB VRMAX VRMIN TE KL KH KF TF KC KD KE VLR "
        + _SATURATION,
        "EXAC4": "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC",
        "ESAC1A": f"TR TB TC KA TA VAMAX VAMIN TE KF TF KC KD KE {_SATURATION} VRMAX VRMIN",
        "AC8B": "TR kP kI kD Td VPMAX VPMIN KA TA VRMAX VRMIN KC KD KE TE VFEMAX VEMIN "
        + _SATURATION,
    },
    "VoltComp": {"IEEEVC": "rc xc"},
    "PSS": {
        "IEEEST": "MODE busr A1 A2 A3 A4 A5 A6 T1 T2 T3 T4 T5 T6 KS LSMAX LSMIN VCU VCL",
        "ST2CUT": "MODE busr MODE2 busr2 K1 K2 T1 T2 T3 T4 T5 T6 T7 T8 T9 T10 LSMAX LSMIN VCU VCL",
    },
    "RenExciter": {
        "REECA1": f"busr PFFLAG VFLAG QFLAG PFLAG PQFLAG {_DIP} Iqfrz Thld Thld2 {_REACTIVE} Vref1 "
        f"{_ACTIVE} {_CURVES}",
        "REECB1": f"busr PFFLAG VFLAG QFLAG PQFLAG {_DIP} {_REACTIVE} {_ACTIVE}",
    },
    "RenPlant": {
        "REPCA1": "busr bus1 bus2 _circuit VCFlag RefFlag Fflag Tfltr Kp Ki Tft Tfv Vfrz Rc Xc Kc "
        "emax emin dbd1 dbd2 Qmax Qmin Kpg Kig Tp fdbd1 fdbd2 femax femin Pmax Pmin Tg Ddn Dup",
    },
}
LAYOUTS = {
    model: Layout(group, tuple(order.split()))
    for group, orders in _ORDERS.items()
    for model, order in orders.items()
}
"""Groups stand in the order in which their devices refer to each other."""
GROUPS = tuple(_ORDERS)

SPELLINGS = {
    **dict.fromkeys(("GENTPJ1", "GENTPJU1"), "GENTPJ"),
    **dict.fromkeys(("GENTPF1", "GENTPFU1"), "GENTPF"),
    **dict.fromkeys(("REPCAU1", "REPCTA1", "REPCTAU1"), "REPCA1"),
    "REGCAU1": "REGCA1",
    "REECAU1": "REECA1",
    "REECBU1": "REECB1",
}
"""Other names of the same models, as in their user-written forms."""

_FAMILIES = {
    "SynGen": "GEN(?!OF)|FRECHG",
    "RenGen": r"REGC|REGFM|WT[34]G|PVGU|GEWTG|DER_?A",
    "RenExciter": r"REEC|WT[34]E|PVEU|GEWTE",
    "RenPlant": "REPC",
    "TurbineGov": r".*GOV|.*GV\d|GAST|IEEEG|IEESGO|WSIEG|WSHY|WPIDHY|H6E|HYG3|URGS|CRCMGV|TWDM",
    "PSS": "PSS|STAB|IEE2ST|IEEEST|OSTB|PTIST|IVOST",
    "Exciter": r"ES[ADSU]|EX|IEEE?[TX]\d|[AD]C\d|ST\d|REXS|URST|BBSEX|CELIN|EMAC|IVOEX",
}
USER_GROUPS = {1: "SynGen", 3: "PSS", 4: "Exciter", 5: "TurbineGov"}
USER_GROUPS |= {101: "RenGen", 102: "RenExciter", 107: "RenPlant"}
"""By the code IC of a user-written model."""


def group_of(model: str) -> str:
    """The part that a model plays, as far as its name tells. Empty for a load or a relay."""
    if model in LAYOUTS:
        return LAYOUTS[model].group
    return next((group for group, start in _FAMILIES.items() if re.match(start, model)), "")
