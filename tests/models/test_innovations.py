"""One suite for every registered family."""

import numpy as np
import pytest
from arch.univariate import Normal, SkewStudent, StudentsT
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from riskd.models.registry import INNOVATIONS
from tests.support.data import numerical_gradient

Z = np.linspace(-6.0, 6.0, 37) + 0.01
SHAPES = {"nu": (4.5, 30.0, 8.0), "lambda": (-0.4, 0.25, 0.0)}
MEMBERS = [
    pytest.param(family, np.array([SHAPES[p.name][i] for p in family.shape]), id=f"{name}-{i}")
    for name, family in INNOVATIONS.items()
    for i in range(3 if family.shape else 1)
]
every_member = pytest.mark.parametrize(("family", "shape"), MEMBERS)


def moment(member, power, upper=np.inf):
    def integrand(z):
        return z**power * np.exp(member.log_density(np.array([z])).value[0])

    return quad(integrand, -np.inf, min(upper, 0.0))[0] + (quad(integrand, 0.0, upper)[0] if upper > 0 else 0.0)


@every_member
def test_is_a_density_with_mean_zero_and_variance_one(family, shape):
    assert [moment(family(*shape), power) for power in range(3)] == pytest.approx([1.0, 0.0, 1.0], abs=1e-6)


@every_member
def test_cdf_and_downside_variance_are_integrals_of_the_density(family, shape):
    member = family(*shape)
    points = np.array([-3.0, -0.2, 1.5])
    assert member.cdf(points) == pytest.approx([moment(member, 0, z) for z in points], abs=1e-7)
    assert member.downside_variance() == pytest.approx(moment(member, 2, 0.0), abs=1e-6)


@every_member
def test_derivatives_match_numerical_ones(family, shape):
    member = family(*shape)
    density = member.log_density(Z)
    by_z = (member.log_density(Z + 1e-6).value - member.log_density(Z - 1e-6).value) / 2e-6
    by_shape = numerical_gradient(lambda values: family(*values).log_density(Z).value, shape, 1e-5)
    assert density.by_z == pytest.approx(by_z, abs=1e-6)
    assert density.by_shape.T.ravel() == pytest.approx(by_shape.ravel(), rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("family", INNOVATIONS.values())
@given(data=st.data(), u=st.floats(1e-9, 1 - 1e-9))
def test_quantile_inverts_the_cdf_over_the_whole_range(family, data, u):
    member = family(*(data.draw(st.floats(p.lower, p.upper)) for p in family.shape))
    z = member.quantile(np.array([u]))
    assert member.cdf(z)[0] == pytest.approx(u, rel=1e-6)
    assert np.isfinite(member.log_density(z).value).all()


@pytest.mark.parametrize(
    ("name", "peer", "shape"),
    [("normal", Normal(), []), ("t", StudentsT(), [5.0]), ("skewt", SkewStudent(), [5.0, -0.3])],
)
def test_agrees_with_arch(name, peer, shape):
    member, u = INNOVATIONS[name](*shape), np.array([1e-6, 0.01, 0.5, 0.99])
    assert member.log_density(Z).value == pytest.approx(peer.loglikelihood(shape, Z, np.ones(Z.size), True))
    assert member.quantile(u) == pytest.approx(peer.ppf(u, shape), abs=1e-9)
