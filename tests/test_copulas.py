"""Copulas against their textbook formulas, evaluated with 150 digits."""

import pickle
from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from sksurvdep.copulas import (
    ArchimedeanCopula,
    Clayton,
    Copula,
    FarlieGumbelMorgenstern,
    Frank,
    Gumbel,
    Independence,
    get_copula,
)

TAUS = (1e-9, 0.01, 0.5, 0.95)
DEPENDENT = [
    *(family(tau) for family in (Clayton, Frank, Gumbel) for tau in TAUS),
    *(Frank(-tau) for tau in TAUS),
    FarlieGumbelMorgenstern(2 / 9),
    FarlieGumbelMorgenstern(-0.1),
]
INDEPENDENT = [Independence(), Clayton(), Frank(), Gumbel(), FarlieGumbelMorgenstern()]
ALL = DEPENDENT + INDEPENDENT
POINTS = np.array([1e-12, 0.02, 0.5, 0.9, 1 - 1e-9])


def textbook_cdf(copula, u, v):
    theta = Decimal(copula.theta)
    if isinstance(copula, Clayton):
        return (u**-theta + v**-theta - 1) ** (-1 / theta)
    if isinstance(copula, Gumbel):
        return (-(((-u.ln()) ** theta + (-v.ln()) ** theta) ** (1 / theta))).exp()
    if isinstance(copula, Frank):
        a, b, c = ((-theta * x).exp() - 1 for x in (u, v, 1))
        return -(1 + a * b / c).ln() / theta
    return u * v * (1 + theta * (1 - u) * (1 - v))


@pytest.mark.parametrize("copula", DEPENDENT, ids=repr)
def test_cdf_and_conditional_match_the_textbook(copula):
    with localcontext(prec=150):
        for u in POINTS:
            for v in POINTS:
                exact = textbook_cdf(copula, Decimal(u), Decimal(v))
                step = Decimal("1e-40")
                slope = (textbook_cdf(copula, Decimal(u) + step, Decimal(v)) - exact) / step
                assert_allclose(copula.cdf(u, v), float(exact), rtol=1e-12)
                assert_allclose(copula.log_cdf(u, v), float(exact.ln()), rtol=0, atol=1e-12)
                assert_allclose(copula.conditional(u, v), float(slope), rtol=1e-11, atol=1e-15)


@pytest.mark.parametrize("copula", INDEPENDENT, ids=repr)
def test_every_family_is_independence_at_zero(copula):
    u, v = np.meshgrid(POINTS, POINTS)
    assert_allclose(copula.cdf(u, v), u * v, rtol=1e-12)
    assert_allclose(copula.conditional(u, v), v, rtol=1e-12)
    assert_allclose(copula.conditional_quantile(u, v), v, rtol=1e-12)


@pytest.mark.parametrize("copula", ALL, ids=repr)
def test_edges_of_the_square(copula):
    u = np.r_[0, 1e-200, POINTS, 1]
    for margin in copula.log_cdf(u[1:], 1), copula.log_cdf(1, u[1:]):
        assert_allclose(margin, np.log(u[1:]), rtol=1e-13, atol=1e-13)
    assert (copula.log_cdf(u, 0) == -np.inf).all()
    assert (copula.conditional(u, 0) == 0).all()
    assert (copula.conditional(u, 1) == 1).all()
    v = copula.conditional_quantile(u[:, None], u)
    assert ((v >= 0) & (v <= 1)).all()
    assert np.isnan(copula.cdf(np.nan, 0.5))
    with pytest.raises(ValueError, match=r"probabilities in \[0, 1\]; got 1.5"):
        copula.cdf(0.5, [0.2, 1.5])


@pytest.mark.parametrize("copula", ALL, ids=repr)
def test_inverses(copula):
    u, p = np.meshgrid([1e-6, 0.02, 0.5, 0.999], [1e-6, 0.3, 0.999])
    assert_allclose(copula.conditional(u, copula.conditional_quantile(u, p)), p, rtol=1e-8)
    if isinstance(copula, ArchimedeanCopula):
        assert_allclose(copula.inverse_generator(copula.generator(u)), u, rtol=1e-12)
        assert copula.generator(1) == 0
        assert copula.inverse_generator(0) == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize("copula", DEPENDENT, ids=repr)
def test_samples_have_uniform_margins_and_the_stated_tau(copula):
    u, v = copula.sample(20_000, random_state=0).T
    assert stats.kendalltau(u, v).statistic == pytest.approx(copula.kendall_tau, abs=0.019)  # 4 se
    assert stats.kstest(v, "uniform").pvalue > 1e-3
    assert np.mean((u < 0.2) & (v < 0.3)) == pytest.approx(copula.cdf(0.2, 0.3), abs=0.012)


@pytest.mark.parametrize("tau", [0.005, 0.022, 0.023, 0.3, 0.95])
def test_franks_parameter_against_the_debye_integral(tau):
    theta = Frank(tau).theta
    debye = integrate.quad(lambda t: t / np.expm1(t), 0, theta)[0] / theta
    assert 1 - 4 * (1 - debye) / theta == pytest.approx(tau, abs=1e-11)
    assert Frank(-tau).theta == -theta


def test_the_parameters_that_ji_and_peng_pair():
    tau = np.e / (np.e + 2)
    assert Clayton(tau).theta == pytest.approx(np.e)
    assert Frank(0.576).theta == pytest.approx(7.325, abs=0.005)


class OwnCdf(Copula):
    def cdf(self, u, v):
        return Clayton(self.kendall_tau).cdf(u, v)


class OwnGenerator(ArchimedeanCopula):
    def log_generator(self, u):
        return np.log(-np.log(u)) / (1 - self.kendall_tau)

    def inverse_log_generator(self, log_s):
        return np.exp(-np.exp(log_s * (1 - self.kendall_tau)))


@pytest.mark.parametrize(("own", "known"), [(OwnCdf(), Clayton(0.6)), (OwnGenerator, Gumbel(0.6))])
def test_a_users_family_gets_the_other_methods(own, known):
    own = pickle.loads(pickle.dumps(get_copula(own, 0.6)))
    assert_allclose(own.log_cdf([0, 0.3, 1], 0.4), known.log_cdf([0, 0.3, 1], 0.4))
    assert_allclose(own.conditional([0.01, 0.3], 0.4), known.conditional([0.01, 0.3], 0.4))
    assert_allclose(own.sample(50, 0), known.sample(50, 0), atol=1e-6)


def test_get_copula():
    family = Frank()
    assert get_copula(family, 0.3).kendall_tau == 0.3
    assert family.kendall_tau == 0
    assert get_copula(Frank(0.3), 0.3).kendall_tau == 0.3
    assert isinstance(get_copula("Gumbel", 0.3), Gumbel)
    assert isinstance(get_copula("clayton", 0), Independence)


@pytest.mark.parametrize(
    ("copula", "tau", "message"),
    [
        ("clayton", -0.1, r"Clayton copula must be a number in \[0, 1\)"),
        ("gumbel", 1, r"\[0, 1\)"),
        ("frank", -1, r"\(-1, 1\)"),
        ("frank", np.nan, "got nan"),
        ("fgm", 0.3, "0.222222"),
        ("independence", 0.3, "Independence"),
        ("normal", 0, "must be one of 'clayton'"),
        (None, 0.2, "must be one of"),
        (Clayton(0.5), 0, "disagrees with kendall_tau=0"),
    ],
)
def test_get_copula_refuses(copula, tau, message):
    with pytest.raises(ValueError, match=message):
        get_copula(copula, tau)
