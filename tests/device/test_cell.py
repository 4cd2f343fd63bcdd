from math import exp

from capgauge_host.emulator.cell import Cell, light_draw, partial_cycles
from check import close, raises

LINE = ((0, 3.0), (1, 4.0))


def test_the_voltage_is_ocv_plus_resistance_plus_relaxation():
    cell = Cell(2, 0.5, ocv=LINE, resistance_ohms=0.1, relaxation=((0.05, 360),), cells_in_series=2)
    cell.current_a = -1
    cell.advance_to(360)
    close(cell.soc, 0.45, 1e-6)
    close(cell.charge_ah, -0.1, 1e-6)
    polarised_v = 0.05 * (1 - exp(-1))
    close(cell.voltage_v, 2 * (3.45 - 0.1 - polarised_v), 1e-6)
    cell.current_a = 0
    cell.advance_to(1080)
    close(cell.voltage_v, 2 * (3.45 - polarised_v * exp(-2)), 1e-6)


def test_one_jump_ends_where_many_steps_do():
    ends = []
    for steps in (1, 37):
        cell = Cell(3)
        cell.follow(partial_cycles(cell, seed=4))
        for step in range(1, steps + 1):
            cell.advance_to(30_000 * step / steps)
        ends.append((cell.charge_ah, cell.voltage_v))
    close(ends[0][0], ends[1][0], abs_=1e-5)
    close(ends[0][1], ends[1][1], abs_=1e-5)


def test_a_profile_is_integrated_across_its_steps_and_ends_in_rest():
    cell = Cell(1)
    cell.follow([(-1, 900), (0, 50), (0.5, 360)])
    cell.advance_to(1e5)
    close(cell.charge_ah, -0.2, 1e-6)
    assert cell.current_a == 0


def test_a_cell_fades_by_its_throughput():
    cell = Cell(2, 1.0, fade_per_cycle=0.01)
    cell.follow([(-1, 3600), (1, 3600)] * 4)  # two full cycles
    cell.advance_to(1e5)
    close(cell.capacity_ah, 1.96, 1e-5)


def test_offset_and_seeded_noise_reach_only_the_sensors():
    cell, twin = (Cell(3, offset_a=0.01, noise_a=0.002, seed=7) for _ in range(2))
    errors = [cell.sensed_current_a() - 0.01 for _ in range(100)]
    assert errors[0] == twin.sensed_current_a() - 0.01
    close(sum(errors) / 100, 0, abs_=0.0006)
    close(sum(error * error for error in errors) / 100, 0.002**2, 0.4)
    cell.advance_to(3600)
    assert cell.charge_ah == 0


def test_the_light_draw_never_rests_and_is_charged_in_time():
    cell = Cell(3, 0.1)
    cell.follow(light_draw(cell))
    currents = set()
    for _ in range(8):
        currents.add(round(cell.current_a * 1000))
        cell.advance(cell.steady_for_s)
        assert 0.149 < cell.soc < 0.981
    assert currents == {-50, 900}


def test_an_impossible_cell_is_refused():
    assert "capacity_ah" in raises(ValueError, Cell, 0)
    assert "two" in raises(ValueError, Cell, 1, ocv=[(0.5, 3.7)])
