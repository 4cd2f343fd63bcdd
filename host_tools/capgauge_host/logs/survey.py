"""What the readings themselves say about the current's sign and about unlabelled units."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable

from capgauge_host.logs.columns import OTHER
from capgauge_host.logs.rows import RawRow

_STEP = 0.2  # a change of current by this share is a step; less is drift
_UNPLUGGED = 0.3  # a change of voltage by this share is no answer to current
_SMOOTH = 0.03  # and by less than this share it may be charge going in or out
_CLEAR_ANSWER = 0.0005  # of the voltage: 2 mV on one cell
_CLEAR_TREND = 0.5  # correlation of voltage with charge
_BOTH_WAYS = 0.08  # a rise and a fall of this share under steady load: a charge and a discharge
_DISSENT = 0.1  # the share of the answers to steps that may point the other way


class Survey:
    """Sums over a log in its own units, taken in one pass and in constant memory."""

    def __init__(self, rows: Iterable[RawRow], mode_in: Callable[[list[str]], int]) -> None:
        # For each mode, the sums of positive and of negative current.
        self.flow = [[0.0, 0.0] for _ in range(OTHER + 1)]
        # For each octave of step size: the steps, and step x answer where positive and negative.
        self._steps: dict[int, list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0])
        count = advances = 0
        charge = most = least = peak = squares = 0.0
        volts_sum = volts_squares = charge_sum = charge_squares = products = 0.0
        top = bottom = rise = fall = 0.0  # of the voltage, within runs of steady load
        last_time = last_volts = last_amps = last_step = volts_before = 0.0
        for _, time, volts, amps, cells in rows:
            size = abs(amps)
            self.flow[mode_in(cells)][amps < 0] += size
            if size > peak:
                peak = size
            if not count:
                last_time, last_volts, last_amps, top, bottom = time, volts, amps, volts, volts
            advances += time > last_time
            charge += amps * (time - last_time)
            if charge > most:
                most = charge
            elif charge < least:
                least = charge

            step = amps - last_amps if abs(amps - last_amps) > _STEP * size else 0.0
            if last_step:  # some loggers read the voltage first, so its answer comes a row late
                self._add_step(last_step, volts_before, last_volts if step else volts)
            if step or 4 * size <= peak or abs(volts - last_volts) > _SMOOTH * volts:
                top = bottom = volts
            elif volts > top:
                top, rise = volts, max(rise, volts - bottom)
            elif volts < bottom:
                bottom, fall = volts, max(fall, top - volts)

            count += 1
            squares += size * size
            volts_sum += volts
            volts_squares += volts * volts
            charge_sum += charge
            charge_squares += charge * charge
            products += volts * charge
            volts_before, last_step = last_volts, step
            last_time, last_volts, last_amps = time, volts, amps
        if last_step:
            self._add_step(last_step, volts_before, last_volts)

        self.peak = peak
        self.swing = most - least  # of charge, so the least capacity that the cell can have
        self.volts = abs(volts_sum) / count
        self.time_stands_still = count > 1 and advances <= count // 1000
        self._positive, self._negative = (sum(side) for side in zip(*self.flow, strict=True))
        self.load = squares / (self._positive + self._negative) if peak else 0.0
        volts_spread = volts_squares - volts_sum * volts_sum / count
        charge_spread = charge_squares - charge_sum * charge_sum / count
        together = products - volts_sum * charge_sum / count
        moves = volts_spread > count * (_CLEAR_ANSWER * self.volts) ** 2 and charge_spread > 0
        self._trend = together / math.sqrt(volts_spread * charge_spread) if moves else 0.0
        self._rose_and_fell = min(rise, fall) > _BOTH_WAYS * self.volts

    def sign_by_voltage(self) -> int | None:
        """1 if positive current raises the voltage, -1 if it lowers it, 0 if it is not seen to.

        None if the current has one sign but the voltage shows both charging and discharging.
        """
        lesser, greater = sorted((self._positive, self._negative))
        one_signed = lesser <= 0.01 * greater
        if one_signed and self._rose_and_fell:
            return None
        large = [sums for octave, sums in self._steps.items() if 2.0**octave > self.load / 2]
        steps, up, down = (sum(sums[n] for sums in large) for n in range(3))
        clear = _CLEAR_ANSWER * self.volts * steps
        if up + down > clear:
            if min(up, down) < _DISSENT * (up + down):
                return 1 if up > down else -1
            if one_signed and up + down > 4 * clear:
                return None
        if abs(self._trend) > _CLEAR_TREND:
            return 1 if self._trend > 0 else -1
        return 0

    def _add_step(self, step: float, before: float, after: float) -> None:
        if abs(after - before) < _UNPLUGGED * min(before, after):
            sums = self._steps[math.frexp(step)[1]]
            sums[0] += abs(step)
            sums[1 if step * (after - before) > 0 else 2] += abs(step * (after - before))
