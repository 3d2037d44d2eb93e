#include "support/catch.hpp"
#include "support/textbook.hpp"
#include "support/workbench.hpp"

namespace dalab::test {
namespace {

Vector column_of(const Covariance& covariance, std::size_t size, std::size_t column) {
  Vector unit(size);
  unit[column] = 1;
  Vector control(covariance.control_size());
  covariance.root_adjoint(unit, control);
  covariance.root(control, unit);
  return unit;
}

}  // namespace

TEST_CASE("A diagonal covariance takes its deviations by variable") {
  Workbench bench("[model]\nplugin = 'lorenz63'");
  const auto& covariance =
      bench.make<Covariance>("plugin = 'diagonal'\nstd = { z = 3, x = 1, y = 2 }");
  CHECK(column_of(covariance, 3, 2) == Vector{0, 0, 9});
  CHECK_THROWS_WITH(bench.make<Covariance>("plugin = 'diagonal'\nstd = { x = 1, y = 2 }"),
                    says("test:2:7: 'std' has no value for the variable 'z'"));
}

TEST_CASE("A correlated covariance is exactly Gaspari and Cohn's function, on a large ring too") {
  const auto size = GENERATE(as<std::size_t>(), 40, 200000);
  Workbench bench("[model]\nplugin = 'lorenz96'\nsize = " + std::to_string(size));
  const auto& covariance =
      bench.make<Covariance>("plugin = 'correlated'\nstd = 2\nlength_scale = 3");
  Vector expected(size);
  for (std::size_t i = 0; i < size; ++i) {
    const std::size_t apart = (i + size - 2) % size;
    expected[i] = 4 * gaspari_cohn(static_cast<double>(std::min(apart, size - apart)),
                                   6 * std::sqrt(10.0 / 3));
  }
  CHECK(gap(column_of(covariance, size, 2), expected) < 1e-12);
  CHECK_THAT(expected[5], within(0.06, 4 * std::exp(-0.5)));
}

TEST_CASE("A length scale that no correlation on the ring can have is refused") {
  Workbench bench("[model]\nplugin = 'lorenz96'");
  CHECK_THROWS_WITH(bench.make<Covariance>("plugin = 'correlated'\nstd = 2\nlength_scale = 6"),
                    says("'length_scale' is 6, but must be below 5.477"));
}

TEST_CASE("The climatology of Lorenz-96 has its known deviation of 3.6") {
  Workbench bench("[model]\nplugin = 'lorenz96'");
  const Vector column =
      column_of(bench.make<Covariance>("plugin = 'climatology'\nscale = 0.25"), 40, 10);
  CHECK_THAT(std::sqrt(column[10]), within(0.04, 0.5 * 3.6));
  CHECK_THAT(column[12] / column[10], WithinAbs(-0.33, 0.06));  // Lorenz and Emanuel (1998)
}

}  // namespace dalab::test
