"""Parts, and the cohorts in which they age together so that a step costs the same for 1 part or 1000."""

import math
import random

from sim.physics.eeprom import GEOMETRY, Eeprom, Registers
from sim.physics.flash import Flash
from sim.physics.world import World, arrhenius, scatter
from sim.spec import FailureMode, LotSpec, PartSpec

# Doses. For the first four, 1 is the lot's median life; for the others, 1000 h at 125 °C.
RETENTION, WEAROUT, CORROSION, FATIGUE, BIASED_AGE, AGE = range(6)
MECHANISMS = ("retention", "wearout", "corrosion", "fatigue")
DRIFT_EA_EV = 0.7
HOTTEST_JUNCTION_C = 450.0


def _memory(lot: LotSpec, rng: random.Random) -> Eeprom | Flash | None:
    if lot.flash:
        return Flash(lot, lot.flash, rng)
    if lot.registers:
        return Registers(lot, lot.registers, rng)
    return Eeprom(lot, GEOMETRY[lot.memory.upper()], rng) if lot.memory else None


class Part:
    def __init__(self, spec: PartSpec, lot: LotSpec, world: World) -> None:
        self.serial = spec.serial
        self.control = spec.control
        self.lot = lot
        self.world = world
        rng = world.random("part", spec.serial)
        self._laws = (None, lot.wearout, lot.corrosion, lot.fatigue)
        self._limits = [scatter(rng, law.sigma) if law else math.inf for law in self._laws]
        self.current_scale = scatter(rng, lot.current_sigma)
        self._offset_ppm = rng.gauss(0, lot.frequency_sigma_ppm)
        self._drift_ppm = lot.frequency_drift_ppm * scatter(rng, 0.2)
        self.memory = _memory(lot, rng)
        self.eeprom = self.memory if isinstance(self.memory, Eeprom) else None  # what answers on I2C
        if lot.output_v is not None:
            self._output_ppm = rng.gauss(0, lot.output_sigma_ppm), lot.output_drift_ppm * scatter(rng, 0.2)
        self.mode: FailureMode | None = None
        self.runaway_doublings = 0.0
        self.failed_at_s: float | None = None
        self.mechanism: str | None = None
        self.lost_bits: list[tuple[float, int, int]] = []
        self.cohort: Cohort | None = None
        self._dose_offsets = [0.0] * 6

    def dose(self, kind: int) -> float:
        return self._dose_offsets[kind] + (self.cohort.doses[kind] if self.cohort else 0.0)

    def join(self, cohort: "Cohort | None") -> None:
        doses = [self.dose(kind) for kind in range(6)]
        if self.cohort:
            self.cohort.parts.remove(self)
            self.cohort.stale = True
        self.cohort = cohort
        if isinstance(self.memory, Flash):
            self.memory.restart()
        if cohort:
            cohort.parts.append(self)
            cohort.stale = True
            doses = [own - shared for own, shared in zip(doses, cohort.doses, strict=True)]
        self._dose_offsets = doses

    def due(self, kind: int) -> float:
        """The cohort's dose at which this part next suffers from a mechanism."""
        if kind == RETENTION:
            limit = self.memory.next_loss_dose() if self.memory else math.inf
        else:
            limit = math.inf if self.mode else self._limits[kind]
        return limit - self._dose_offsets[kind]

    def suffer(self, kind: int, time_s: float) -> None:
        if law := self._laws[kind]:
            self.fail(law.mode, MECHANISMS[kind], time_s)
        elif self.memory and (lost := self.memory.lose_bit()):
            self.lost_bits.append((time_s, *lost))
            self.world.log(self.serial, "bit-lost", time_s, address=lost[0], bit=lost[1])
            self._first_failure("retention", time_s)

    def fail(self, mode: FailureMode, mechanism: str, time_s: float) -> None:
        self.mode = mode
        self.world.log(self.serial, "part-failed", time_s, mode=mode, mechanism=mechanism)
        self._first_failure(mechanism, time_s)
        if self.cohort:
            self.cohort.stale = True

    def _first_failure(self, mechanism: str, time_s: float) -> None:
        if self.failed_at_s is None:
            self.failed_at_s, self.mechanism = time_s, mechanism

    def end_transfer(self, now_s: float) -> None:
        """An I2C STOP or the rise of chip select, which programs whatever was written."""
        if not (self.memory and (written := self.memory.stop(now_s, self.dose(RETENTION)))):
            return
        address, count, refused = written
        events = self.world.events
        # Endurance tests write millions of pages: a part's consecutive ones share an event.
        if events and events[-1].source == self.serial and events[-1].kind == "eeprom-write":
            details = events[-1].details
            details.update(bytes=details["bytes"] + count, pages=details["pages"] + 1, until_s=now_s)
        else:
            self.world.log(self.serial, "eeprom-write", address=address, bytes=count, pages=1, until_s=now_s)
        if refused:
            self._first_failure("endurance", now_s)
        if self.cohort:
            self.cohort.due[RETENTION] = min(self.cohort.due[RETENTION], self.due(RETENTION))

    def frequency_hz(self) -> float | None:
        if self.lot.frequency_hz is None or self.cohort is None or self.mode in ("short", "open", "stop"):
            return None
        ppm = self._offset_ppm + self._drift_ppm * math.sqrt(max(0.0, self.dose(AGE)))
        ppm += self.lot.frequency_ppm_per_c * (self.cohort.junction_c - 25)
        return self.lot.frequency_hz * (1 + ppm * 1e-6)

    def output_v(self) -> float:
        if self.lot.output_v is None or self.cohort is None or self.mode in ("short", "open", "stop"):
            return 0.0
        offset_ppm, drift_ppm = self._output_ppm
        ppm = offset_ppm + drift_ppm * math.sqrt(max(0.0, self.dose(BIASED_AGE)))
        ppm += self.lot.output_ppm_per_c * (self.cohort.junction_c - 25)
        return self.lot.output_v * (1 + ppm * 1e-6)

    def siemens(self, short_siemens: float) -> float:
        """The load on the first rail."""
        lot = self.lot
        if self.mode == "open" or self.cohort is None or self.cohort.isolated:
            return 0.0
        if self.mode == "short":
            return short_siemens
        active_a = lot.active_a * (1 + lot.current_drift * self.dose(BIASED_AGE))
        healthy = self.current_scale * (active_a + self.cohort.leakage_a) / lot.nominal_v
        return min(short_siemens, healthy * math.pow(2, self.runaway_doublings))


class Cohort:
    """The parts of one lot on one board. They share the junction temperature of their typical member."""

    def __init__(self, lot: LotSpec, ages: bool, air_c: float, isolated: bool) -> None:
        self.lot = lot
        self.isolated = isolated  # off the rails
        self.ages = ages
        self.parts: list[Part] = []
        self.faulty: list[Part] = []
        self.doses = [0.0] * 6
        self.rates_per_s = [0.0] * 6
        self.due = [math.inf] * 4  # never later than the truth; checked against the parts when reached
        self.stale = True
        self.junction_c = air_c
        self.leakage_a = 0.0
        self._scale = 0.0
        self._scaled_age_offset = 0.0

    def recount(self) -> None:
        self.stale = False
        self.faulty = [part for part in self.parts if part.mode in ("short", "open", "runaway")]
        sound = [part for part in self.parts if part.mode in (None, "stop")]
        self._scale = sum(part.current_scale for part in sound)
        age = self.doses[BIASED_AGE]
        self._scaled_age_offset = sum(part.current_scale * (part.dose(BIASED_AGE) - age) for part in sound)
        self.due = [min((part.due(kind) for part in self.parts), default=math.inf) for kind in range(4)]

    def _active_a(self) -> float:
        """Summed over the sound parts."""
        age = self._scale * self.doses[BIASED_AGE] + self._scaled_age_offset
        return self.lot.active_a * (self._scale + self.lot.current_drift * age)

    def sound_siemens(self) -> float:
        if self.isolated:
            return 0.0
        return (self._active_a() + self._scale * self.leakage_a) / self.lot.nominal_v

    def heat(self, air_c: float, volts: list[float]) -> None:
        """Find where self-heating and leakage balance. If they never do, the junction runs away."""
        lot = self.lot
        fed = volts and not self.isolated
        squares = volts[0] ** 2 + lot.other_rail_share * sum(v * v for v in volts[1:]) if fed else 0.0
        rise_c_per_a = lot.theta_ja_c_per_w * squares / lot.nominal_v
        active_a = self._active_a() / self._scale if self._scale else lot.active_a
        junction_c = air_c + rise_c_per_a * active_a
        for _ in range(100):
            self.leakage_a = lot.leakage_a * 2 ** ((junction_c - 125) / lot.leakage_doubling_c)
            previous_c = junction_c
            junction_c = min(HOTTEST_JUNCTION_C, air_c + rise_c_per_a * (active_a + self.leakage_a))
            if abs(junction_c - previous_c) < 1e-3:
                break
        self.junction_c = junction_c

    def works_at(self, volts: list[float]) -> bool:
        return not self.isolated and (not volts or min(volts) >= self.lot.min_v)

    def set_rates(self, humidity_pct: float, volts: list[float]) -> None:
        if not self.ages:
            return
        lot, rates = self.lot, self.rates_per_s
        biased = bool(volts) and self.works_at(volts)
        for kind, law in ((RETENTION, lot.retention), (WEAROUT, lot.wearout), (CORROSION, lot.corrosion)):
            if law:
                rates[kind] = arrhenius(law.ea_ev, law.reference_c, self.junction_c) / law.median_hours / 3600
        rates[WEAROUT] *= math.exp(lot.gamma_per_v * (volts[0] - lot.nominal_v)) if biased else 0.0
        rates[CORROSION] *= (humidity_pct / 85) ** 3
        rates[AGE] = arrhenius(DRIFT_EA_EV, 125, self.junction_c) / 3.6e6
        rates[BIASED_AGE] = rates[AGE] if biased else 0.0

    def seconds_to_next_failure(self) -> float:
        soonest = math.inf
        for due, dose, rate in zip(self.due, self.doses, self.rates_per_s, strict=False):
            if rate:
                soonest = min(soonest, (due - dose) / rate)
        return soonest

    def flex(self, swing_before_c: float, swing_after_c: float) -> None:
        """Add the fatigue of a temperature swing that has grown. A swing is half a cycle."""
        if self.ages and (law := self.lot.fatigue):
            before, after = (
                (swing_c / law.reference_swing_c) ** law.exponent
                for swing_c in (swing_before_c, swing_after_c)
            )
            self.doses[FATIGUE] += (after - before) / 2 / law.median_cycles

    def age(self, seconds: float, end_s: float) -> bool:
        """Gives whether a part has failed electrically."""
        doses = self.doses
        for kind, rate in enumerate(self.rates_per_s):
            doses[kind] += rate * seconds
        for kind, due in enumerate(self.due):
            if doses[kind] >= due:
                self._take_toll(kind, end_s)
        return self.stale

    def _take_toll(self, kind: int, time_s: float) -> None:
        dose, soonest = self.doses[kind], math.inf
        for part in self.parts:
            while (due := part.due(kind)) <= dose:
                part.suffer(kind, time_s)
            if due < soonest:
                soonest = due
        self.due[kind] = soonest
