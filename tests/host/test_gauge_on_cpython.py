"""The gauge's loops under CPython, where there is no console."""

import asyncio

import pytest

from capgauge import Gauge


class Counter:
    """Empties a 2 Ah cell in ten polls, and then presses Ctrl-C."""

    polls = 0

    def poll(self):
        self.polls += 1
        if self.polls > 10:
            raise KeyboardInterrupt
        return -0.2

    def soc(self):
        return 1 - self.polls / 10


def gauge_in(folder, counter):
    return Gauge(counter, counter.soc, 2.0, period_s=0.001, folder=str(folder))


def test_run_saves_on_ctrl_c_and_lets_it_through(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        gauge_in(tmp_path, Counter()).run()
    assert gauge_in(tmp_path, Counter()).capacity_ah == pytest.approx(2.0, rel=1e-4)


def test_the_task_yields_to_others_and_can_be_cancelled(tmp_path):
    async def main(counter):
        task = asyncio.create_task(gauge_in(tmp_path, counter).run_async())
        while counter.polls < 5:
            await asyncio.sleep(0)
        task.cancel()

    asyncio.run(main(Counter()))
    assert gauge_in(tmp_path, Counter()).capacity_ah == pytest.approx(2.0, rel=1e-4)
