"""Each place where the paper cannot be followed to the letter, as listed in docs/errata.md."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ive

from adhesion import InputError, Model, cir, diffusion, jump, ode
from tests.support import CIR, JUMP_EXAMPLE, SHEAR, approx

FREE = Model(u=1e3, c=2, a=0.5, r=0.2, d=1, n0=1)


def test_the_constant_in_the_asymptotic_rate_has_the_other_sign():
    tenth = cir.spectrum(CIR, modes=10).isel(mode=-1)
    printed = tenth.asymptotic_rate + (CIR.d - CIR.r) * CIR.c / CIR.a
    assert [tenth.rate, tenth.asymptotic_rate, printed] == approx([115.855, 115.719, 116.439], abs=1e-3)


def test_the_power_in_the_transition_density_is_halved():
    order, decay = FREE.c / FREE.a - 1, np.exp(-0.8 * 0.7)
    kappa = 0.8 / ((1 - decay) * FREE.a)

    def density(n, power):
        argument = 2 * kappa * np.sqrt(n * decay)
        return kappa * (n / decay) ** power * np.exp(argument - kappa * (decay + n)) * ive(order, argument)

    assert quad(density, 0, 50, args=(order,))[0] == approx(5.27, abs=0.01)
    n = np.linspace(0.1, 5, 9)
    np.testing.assert_allclose(cir.transition_law(FREE, n, time=0.7).bond_density, density(n, order / 2), rtol=1e-10)


def test_the_printed_chi_square_scale_doubles_the_mean():
    decay = np.exp(-0.8 * 0.7)
    printed_scale, centre = 2 * FREE.a * (1 - decay) / (2 * 0.8), 2 * 0.8 * decay / ((1 - decay) * FREE.a)
    mean = cir.moments(FREE, [0.7]).mean_bonds.item()
    assert printed_scale * (2 * FREE.c / FREE.a + centre) == approx(2 * mean)


def test_the_mean_time_has_slope_minus_one_over_c_at_zero():
    at_zero, beside = (10 ** diffusion.stop_time(SHEAR.replace(c=2, n0=n0)).log10_mean_time for n0 in (0, 1e-6))
    assert (beside - at_zero) / 1e-6 == approx(-1 / 2, rel=1e-4)


@pytest.mark.parametrize(("gamma", "agrees"), [(1, True), (1.1, False)])
def test_the_stray_gamma_in_psi_is_one(gamma, agrees):
    u, c, r, d, alpha, a = 1, 1, 0.6, 0.7, 0.8, 0.1

    def log_psi(n):
        return (
            c / a * np.log(n)
            + r / a * n
            - d / (alpha * gamma * a) * np.exp(alpha * u) * (1 - np.exp(-alpha * gamma * n))
        )

    mean = quad(lambda y: quad(lambda z: np.exp(log_psi(z) - log_psi(y)) / (a * z), 0, y)[0], 0, u)[0]
    assert (np.log10(mean) == approx(diffusion.stop_time(SHEAR.replace(u=1)).log10_mean_time, abs=1e-7)) == agrees


def test_at_u_c_the_unstable_state_is_u_itself():
    result = ode.stationary_states(Model(u=2, c=1, r=0.5, d=1, alpha=0.5))
    assert result.U_c == 2 > result.U_alpha_bar
    assert result.state[1] == 2


def test_the_step_must_be_small_against_the_slope_of_f_and_not_only_r_minus_d():
    model = Model(u=20, c=4, r=5, d=4, alpha=0.1, a=0.55)
    dt, state = 0.1, ode.stationary_states(model).state[0].item()
    assert dt <= 1 / (2 * abs(model.r - model.d))
    assert abs(1 + dt * (model.drift(state + 1e-6) - model.drift(state)) / 1e-6) > 1  # Euler's steps diverge
    with pytest.raises(InputError, match=r"use dt <= 0\.0203"):
        diffusion.simulate(model, [1], dt=dt)


@pytest.mark.parametrize(
    ("process", "model", "start", "wait"),
    [(jump, JUMP_EXAMPLE, 28, 2.6e15), (diffusion, Model(u=20, c=4, r=5, d=4, alpha=0.1, a=0.55), 17.3, 3e106)],
)
def test_the_figures_of_paths_show_both_fates_only_from_near_the_unstable_state(process, model, start, wait):
    assert 10 ** process.stop_time(model).log10_mean_time == approx(wait, rel=0.05)
    assert 0.3 < process.simulate(model.replace(n0=start), [1], paths=300, seed=1).arrested_fraction < 0.7
