"""No solver steps over a feature of a law or a trough of the flow, whatever the output times."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad

from adhesion import AccuracyWarning, InputError, Model, diffusion, jump, law, ode
from tests.support import approx, cdf_agrees, mean_agrees


def pulsing(amplitude, period):
    return {"law": "pulsatile", "amplitude": amplitude, "period": period}


@law("formation")
def gap(model, u, n, *, low: float, high: float):
    return model.c * ~((low <= n) & (n < high))


@law("formation", breakpoints=lambda model, u, low, high: [low, high])
def declared_gap(model, u, n, *, low: float, high: float):
    return gap(model, u, n, low=low, high=high)


@law("formation", breakpoints=lambda model, u, low, high: [u - low, u - high])
def burst(model, u, n, *, low: float, high: float):
    """Bonds form only within a band of velocities."""
    return model.c * ((low <= u - n) & (u - n < high))


@law("formation")
def unannounced_burst(model, u, n, *, low: float, high: float):
    return burst(model, u, n, low=low, high=high)


@law("formation")
def dimple(model, u, n, *, at: float = 1.5, width: float = 0.05):
    return model.c * (1 - 0.9 * np.exp(-(((n - at) / width) ** 2)))


@law("flow")
def halt(model, t, *, start: float = 47.0, length: float = 0.1):
    return model.u * ~((start <= t) & (t < start + length))


@law("flow", breakpoints=lambda model, start, length: [start, start + length])
def declared_halt(model, t, *, start: float, length: float):
    return halt(model, t, start=start, length=length)


@law("flow")
def lull(model, t):
    return model.u * (1 - 0.99 * np.exp(-((t - 47) ** 2)))


@law("flow")
def running_dry(model, t):
    """Valid only up to 10 s."""
    return model.u * (1 - t / 10)


@pytest.mark.parametrize(
    ("model", "time"),
    [
        (Model(u=1, c=1, r=0.1, d=0, formation={"law": "gap", "low": 0.4, "high": 0.45}), 2.08297043),
        (Model(u=3, c=1, r=0.6, d=0.6, formation="dimple"), 3.35643608),
        (Model(u=3, c=0, r=0.6, d=3, alpha=0.8, n0=1, flow=pulsing(1, 1)), 0.75),
        (Model(u=3, c=0, r=0, d=0, flow=pulsing(1, 1)), 0.75),
        (Model(u=20, c=1, r=0, d=1, flow="halt"), 47),
    ],
)
def test_the_ode_meets_every_feature(model, time):
    assert ode.simulate(model, [100]).arrest_time == approx(time, rel=1e-8 if time != 0.75 else 1e-3)


@pytest.mark.parametrize(("name", "u", "width"), [("gap", 1, 1e-3), ("gap", 1500, 1e-3), ("declared_gap", 1, 1e-7)])
def test_the_stated_width_is_seen_in_the_bonds(name, u, width):
    low = 0.43217
    model = Model(u=u, c=1, r=1e-3, d=0, a=1e-6, formation={"law": name, "low": low, "high": low + width})
    plain = np.log1p(1e-3 * u) / 1e-3 - np.log1p(1e-3 * width / (1 + 1e-3 * low)) / 1e-3
    assert ode.simulate(model, [1e4]).arrest_time == approx(plain + np.log1p(width / low) / 1e-3, rel=1e-7)
    assert ode.stationary_states(model.replace(r=0, d=1e-5)).state[0] == approx(low)
    with_gap, without = (
        diffusion.stop_time(each.replace(a=1e-3 * width)) for each in (model, model.replace(formation="threshold"))
    )
    assert 10**with_gap.log10_mean_time - 10**without.log10_mean_time > 100 * width


@pytest.mark.parametrize(("name", "width"), [("unannounced_burst", 0.006), ("burst", 1e-6)])
def test_a_narrow_band_of_velocities_is_seen_as_the_flow_passes_it(name, width):
    """Bonds form only in the instant that it takes the flow to pass the band."""
    band = {"law": name, "low": 3.3217, "high": 3.3217 + width}
    passing = (np.arcsin((4 - 3.3217) / 2) - np.arcsin((4 - 3.3217 - width) / 2)) / (2 * np.pi)
    model = Model(u=4, c=0.5 / passing, r=0, d=0, formation=band, flow=pulsing(0.5, 1))
    formed = jump.simulate(model, [0.75], paths=4000, keep=4000, seed=1).bonds.values[:, 0]
    assert mean_agrees(formed, 1 - np.exp(-0.5)) and not mean_agrees(formed, 0.5)
    faint = model.replace(c=1e-3)
    assert ode.simulate(faint, [0.75]).bonds[0] == approx(1e-3 * passing, rel=1e-3)
    if width > 1e-3:  # past that, the Euler scheme warns
        noisy = diffusion.simulate(faint.replace(a=1e-12), [0.75], paths=1, seed=1)
        assert noisy.bonds[0, 0] == approx(1e-3 * passing, rel=0.02)


def test_with_little_noise_the_diffusion_does_not_step_over_a_gap():
    model = Model(u=1, c=1, r=0.01, d=0, a=1e-8, formation={"law": "gap", "low": 0.4, "high": 0.402})
    arrests = diffusion.simulate(model, [5], paths=20, seed=1).arrest_time.values
    assert mean_agrees(arrests, 10 ** diffusion.stop_time(model).log10_mean_time.item(), bias=0.01)
    with pytest.warns(AccuracyWarning, match="can step over"):
        diffusion.simulate(model, [5], paths=1, dt=0.01)
    with pytest.warns(AccuracyWarning, match="too narrow"):
        thin = {"law": "declared_gap", "low": 0.4, "high": 0.4 + 1e-8}
        diffusion.simulate(model.replace(formation=thin), [0.01], paths=1)


@pytest.mark.parametrize("options", [{}, {"dt": 0.3}])
def test_a_trough_to_zero_arrests_every_cell_of_the_diffusion(options):
    model = Model(u=3, c=0.001, r=0, d=1, a=0.01, flow=pulsing(1, 1))
    assert (diffusion.simulate(model, [1], seed=1, **options).arrest_time <= 0.75).all()


@pytest.mark.parametrize(("u", "amplitude", "n0", "K"), [(4, 0.5, 2, 1), (4, 0.3, 2.8, 10), (4, 0.95, 0.2, 5)])
def test_a_trough_that_just_touches_a_state_arrests_it_at_its_bottom(u, amplitude, n0, K):
    model = Model(u=u, c=0, r=0, d=0, n0=n0, flow=pulsing(amplitude, 8))
    assert jump.stop_time(model, K=K).log10_mean_time == approx(np.log10(6), abs=1e-12)
    assert jump.hitting_law(model, [6 - 1e-9, 6], K=K).survival.values.tolist() == [1, 0]
    assert ode.simulate(model, [7]).arrest_time == approx(6, rel=1e-7)


@pytest.mark.parametrize("last", [600, 3600])
@pytest.mark.parametrize("length", [0.1, 0.002])
def test_a_short_halt_is_seen_however_late_the_last_output(last, length):
    model = Model(u=20, c=1, r=0, d=1, a=0.1, flow={"law": "halt", "start": 47.0123, "length": length})
    assert jump.hitting_law(model, [47, 60, last]).arrest_probability.values == approx([0, 1, 1], abs=1e-9)
    for process in (jump, diffusion):
        assert process.simulate(model, [60, last], paths=9, seed=1).arrest_time.values == approx([47.0123] * 9)


def test_a_smooth_lull():
    model = Model(u=20, c=1, r=0, d=1, flow="lull")
    assert jump.hitting_law(model, [60, 3600]).arrest_probability[0] == approx(0.757557, abs=1e-6)
    assert cdf_agrees(jump.simulate(model, [60, 3600], paths=4000, seed=1).arrest_time.values, [60], 0.757557)


def test_past_what_can_be_afforded_a_flow_warns_unless_it_declares_its_breakpoints():
    model = Model(u=20, c=0, r=0, d=0, flow={"law": "declared_halt", "start": 1e6, "length": 1e-4})
    assert jump.simulate(model, [1e7], paths=1).arrest_time == approx([1e6])
    with pytest.warns(AccuracyWarning, match="shorter than .* may be missed.*breakpoints"):
        jump.simulate(model.replace(flow="halt"), [2e4], paths=1)


def test_a_flow_need_only_hold_up_to_the_last_output():
    model = Model(u=20, c=0, r=0, d=0, n0=3, flow="running_dry")
    assert [jump.simulate(model, [9], paths=1).arrest_time[0], ode.simulate(model, [9]).arrest_time] == approx(
        [8.5] * 2
    )
    with pytest.raises(InputError, match="negative"):
        ode.simulate(model, [11])


def test_a_dimple_delays_the_diffusion_as_quadrature_says():
    model = Model(u=3, c=1, r=0.6, d=0.6, a=1e-9, formation={"law": "dimple", "at": 1.2345, "width": 0.002})
    expected = quad(lambda n: 1 / model.drift(n), 0, 3, points=[1.22, 1.2345, 1.25])[0]
    xr.testing.assert_allclose(10 ** diffusion.stop_time(model).log10_mean_time, xr.DataArray(expected), rtol=1e-5)
