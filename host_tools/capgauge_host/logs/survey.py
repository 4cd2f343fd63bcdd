"""What the readings themselves say about the current's sign and about unlabelled units."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable

from capgauge_host.logs.columns import OTHER
from capgauge_host.logs.rows import RawRow

_STEP = 0.2  # a change of current by this share is a step; less is drift
_UNPLUGGED = 0.3  # a change of voltage by this share is no answer to current
_SMOOTH = 0.02  # and by less than this share it may be charge going in or out
_CLEAR_ANSWER = 0.0005  # of the voltage: 2 mV on one cell
_CLEAR_TREND = 0.5  # correlation of voltage with charge
_BOTH_WAYS = 0.08  # a rise and a fall of this share under load mean a charge and a discharge
_DISSENT = 0.2


class Survey:
    """Sums over a log in its own units, taken in one pass and in constant memory."""

    def __init__(self, rows: Iterable[RawRow], mode_in: Callable[[list[str]], int]) -> None:
        # For each mode, the sums of positive and of negative current.
        self.flow = [[0.0, 0.0] for _ in range(OTHER + 1)]
        # For each octave of step size: the steps, and step x answer where positive and negative.
        self._steps: dict[int, list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0])
        count = 0
        charge = most = least = peak = squares = 0.0
        volts_sum = volts_squares = charge_sum = charge_squares = products = 0.0
        advances = 0
        drift = top = bottom = rise = fall = 0.0
        last_time = last_volts = last_amps = 0.0
        for _, time, volts, amps, cells in rows:
            size = abs(amps)
            self.flow[mode_in(cells)][amps < 0] += size
            squares += size * size
            if size > peak:
                peak = size
            if count:
                advances += time > last_time
                charge += amps * (time - last_time)
                if charge > most:
                    most = charge
                elif charge < least:
                    least = charge
                step, answer = amps - last_amps, volts - last_volts
                if abs(step) > _STEP * size:
                    if abs(answer) < _UNPLUGGED * min(volts, last_volts):
                        sums = self._steps[math.frexp(step)[1]]
                        sums[0] += abs(step)
                        sums[1 if step * answer > 0 else 2] += abs(step * answer)
                elif 2 * size > peak and abs(answer) < _SMOOTH * volts:
                    drift += answer
                    if drift > top:
                        top = drift
                    elif drift < bottom:
                        bottom = drift
                    if drift - bottom > rise:
                        rise = drift - bottom
                    elif top - drift > fall:
                        fall = top - drift
            count += 1
            volts_sum += volts
            volts_squares += volts * volts
            charge_sum += charge
            charge_squares += charge * charge
            products += volts * charge
            last_time, last_volts, last_amps = time, volts, amps
        self.peak = peak
        self.swing = most - least  # of charge, so the least capacity that the cell can have
        self.volts = abs(volts_sum) / count
        self.time_stands_still = count > 1 and advances <= count // 1000
        self.positive, self.negative = (sum(side) for side in zip(*self.flow, strict=True))
        self.load = squares / (self.positive + self.negative) if peak else 0.0
        volts_spread = volts_squares - volts_sum * volts_sum / count
        charge_spread = charge_squares - charge_sum * charge_sum / count
        together = products - volts_sum * charge_sum / count
        moves = volts_spread > count * (_CLEAR_ANSWER * self.volts) ** 2 and charge_spread > 0
        self._trend = together / math.sqrt(volts_spread * charge_spread) if moves else 0.0
        self._rose_and_fell = min(rise, fall) > _BOTH_WAYS * self.volts

    @property
    def one_signed(self) -> bool:
        return min(self.positive, self.negative) <= 0.01 * max(self.positive, self.negative)

    def sign_by_voltage(self) -> int | None:
        """1 if positive current raises the voltage, -1 if it lowers it, 0 if it is not seen to.

        None if the current has one sign but the voltage shows both charging and discharging.
        """
        if self.one_signed and self._rose_and_fell:
            return None
        large = [sums for octave, sums in self._steps.items() if 2.0**octave > self.load / 2]
        steps, up, down = (sum(sums[n] for sums in large) for n in range(3))
        if up + down > _CLEAR_ANSWER * self.volts * steps:
            if min(up, down) < _DISSENT * (up + down):
                return 1 if up > down else -1
            if self.one_signed and up + down > 4 * _CLEAR_ANSWER * self.volts * steps:
                return None
        if abs(self._trend) > _CLEAR_TREND:
            return 1 if self._trend > 0 else -1
        return 0
