"""A transformer record as branches in per unit, with the ratio at the first end as in MATPOWER."""

from collections.abc import Mapping, Sequence
from math import sqrt
from typing import NamedTuple

from gmpy2 import mpq

from geom.numbers.rational import ZERO
from power.formats.foreign import trimmed
from power.formats.psse.corrections import Corrections
from power.formats.psse.records import BOUNDLESS, Record

_PAIRS = "1_2", "2_3", "3_1"
_WINDING_OFF = {4: 1, 2: 2, 3: 3}  # by STAT, the one winding that is out of service


class Branch(NamedTuple):
    resistance: mpq
    reactance: mpq
    ratings: tuple[mpq, ...]
    is_on: bool
    ratio: mpq = ZERO  # 0 for a line
    shift: mpq = ZERO  # in degrees
    charging: mpq = ZERO
    shunts: tuple[complex, complex] = 0, 0  # at its two ends


class Transformers:
    """Converts the records of one case. `base_kv` has the voltage of each bus."""

    def __init__(
        self, base_power: float, base_kv: Mapping[int, float], corrections: Corrections
    ) -> None:
        self._base_power, self._base_kv, self._corrections = base_power, base_kv, corrections

    def two_windings(self, record: Record, buses: Sequence[int]) -> Branch:
        first, second = (self._ratio(record, k, bus) for k, bus in enumerate(buses, 1))
        impedance = self._impedance(record, "1_2") * second * second
        impedance *= self._correction(record, 1, first)
        return Branch(
            trimmed(impedance.real),
            trimmed(impedance.imag),
            ratings_in(record, "wdg1"),
            record.is_on(),
            trimmed(first / second),
            trimmed(record.number("ang1", 0)),
            shunts=(self._magnetising(record, buses[0]), 0),
        )

    def star(self, record: Record, buses: Sequence[int]) -> list[Branch]:
        """Three branches to a star point, whose impedances add up to the three measured ones."""
        ratios = [self._ratio(record, k, bus) for k, bus in enumerate(buses, 1)]
        factors = [self._correction(record, k, ratio) for k, ratio in enumerate(ratios, 1)]
        measured = [self._impedance(record, pair) for pair in _PAIRS]
        if record.whole("zcod", 0):  # the tables correct the measured impedances, not the legs
            measured, factors = [z * f for z, f in zip(measured, factors, strict=True)], [1] * 3
        # The sums are exact, so that a leg without reactance comes out as just that.
        r, x = [trimmed(z.real) for z in measured], [trimmed(z.imag) for z in measured]
        status, legs = record.whole("stat", 1, range(5)), []
        for k, (ratio, factor) in enumerate(zip(ratios, factors, strict=True)):
            own_r, own_x = ((z[k] + z[k - 1] - z[k - 2]) / 2 for z in (r, x))
            real, imaginary = trimmed(factor.real), trimmed(factor.imag)
            leg = Branch(
                own_r * real - own_x * imaginary,
                own_x * real + own_r * imaginary,
                ratings_in(record, f"wdg{k + 1}"),
                status != 0 and _WINDING_OFF.get(status) != k + 1,
                trimmed(ratio),
                trimmed(record.number(f"ang{k + 1}", 0)),
                shunts=(0 if k else self._magnetising(record, buses[0]), 0),
            )
            legs.append(leg)
        # Only differences of shifts count, and a winding without reactance cannot keep its own.
        common = next((leg.shift for leg in legs if not leg.reactance), ZERO)
        return [leg._replace(shift=leg.shift - common) for leg in legs]

    def _ratio(self, record: Record, winding: int, bus: int) -> float:
        """A winding's ratio in per unit of its bus's base voltage.

        With CW 2 the file gives it in kV, and with CW 3 in per unit of the winding's nominal
        voltage.
        """
        code, kv = record.whole("cw", 1, range(1, 4)), self._base_kv[bus]
        nominal = record.number(f"nomv{winding}", 0)
        # A ratio of 0 is how some programs write the default.
        if not (given := record.number(f"windv{winding}", 0)) and code == 2:
            return 1
        if given < 0:
            raise record.error(f"WINDV{winding} is negative")
        if code == 2 and kv <= 0:
            raise record.error(f"WINDV{winding} is in kV, but bus {bus} has no base voltage")
        if code == 3 and nominal > 0 and kv > 0:
            return (given or 1) * nominal / kv
        return given / kv if code == 2 else given or 1

    def _impedance(self, record: Record, pair: str) -> complex:
        """The impedance between two windings, on the system's base.

        With CZ 2 the file gives it on the windings' own base, and with CZ 3 as a loss in W and a
        magnitude.
        """
        code = record.whole("cz", 1, range(1, 4))
        r, x = record.number(f"r{pair}", 0), record.number(f"x{pair}")
        if code == 1:
            return complex(r, x)
        base = self._own_base(record, pair)
        if code == 3:
            if abs(r := r / 1e6 / base) > abs(x):
                raise record.error(f"the load loss R{pair} is too large for the impedance X{pair}")
            x = sqrt((x - r) * (x + r))
        return complex(r, x) * (self._base_power / base)

    def _magnetising(self, record: Record, bus: int) -> complex:
        """The magnetising admittance, on the system's base.

        With CM 2 the file gives a loss in W, and a current on the winding's own base.
        """
        first, second = record.number("mag1", 0), record.number("mag2", 0)
        if record.whole("cm", 1) != 2:
            return complex(first, second)
        base, kv = self._own_base(record, "1_2"), self._base_kv[bus]
        conductance, nominal = first / 1e6 / base, record.number("nomv1", 0)
        susceptance = -sqrt(max(second**2 - conductance**2, 0))
        scale = (kv / nominal) ** 2 if kv and nominal else 1
        return complex(conductance, susceptance) * scale * base / self._base_power

    def _own_base(self, record: Record, pair: str) -> float:
        if (base := record.number(f"sbase{pair}", 0)) < 0:
            raise record.error(f"SBASE{pair} is negative")
        return base or self._base_power

    def _correction(self, record: Record, winding: int, ratio: float) -> complex:
        table, angle = record.whole(f"tab{winding}", 0), record.number(f"ang{winding}", 0)
        return self._corrections.factor(table, ratio, angle)


def ratings_in(record: Record, prefix: str = "") -> tuple[mpq, ...]:
    """A record's ratings A, B and C, with 0 where there is no limit."""
    ratings = [record.number(f"{prefix}rate{k}", 0) for k in (1, 2, 3)]
    return tuple([trimmed(own) if own < BOUNDLESS else ZERO for own in ratings])
