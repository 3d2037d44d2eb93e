#include <fmt/format.h>

#include "dalab/kit/authoring/forecaster.hpp"
#include "dalab/kit/variational/window_map.hpp"
#include "support/catch.hpp"
#include "support/workbench.hpp"

namespace dalab::test {

TEST_CASE("The gradient of 4D-Var's cost equals its finite differences") {
  const bool weak = GENERATE(false, true);
  Workbench bench(R"([model]
plugin = "lorenz96"
size = 20
estimate = { forcing = { std = 0.5 } }
[time]
interval = 0.1
cycles = 3
[truth]
[[observations]]
locations = [0.5, 7.25, 19.5]
transform = "square"
error_std = 2.0)");
  ObservationSet set;
  for (Step step = 0; step <= 6; ++step) {
    set.append(step, 0, std::array<std::size_t, 3>{0, 1, 2},
               noise(3, static_cast<std::uint64_t>(step)), Vector{2, 3, 4},
               std::vector<Location>(3));
  }
  const auto& covariance =
      bench.make<Covariance>("plugin = 'correlated'\nstd = 0.4\nlength_scale = 1.5");
  WindowMap map(bench.context(), set.view(), bench.spun_up(), borrow(covariance),
                {.end = 6, .model_error = weak ? &covariance : nullptr});
  Vector control = noise(map.control_size(), 9);
  Vector departures(21);
  Vector gradient(control.size());
  map.cost(control, departures);
  map.gradient(control, departures, gradient);

  Vector differences;
  for (double& value : control) {
    value += 1e-5;
    const double above = map.cost(control, departures);
    value -= 2e-5;
    differences.push_back((above - map.cost(control, departures)) / 2e-5);
    value += 1e-5;
  }
  CHECK(control.size() == (weak ? 84 : 21));
  CHECK(gap(gradient, differences) < 1e-8 * norm(gradient));
}

TEST_CASE("The nonlinear minimisers find the bottom of Rosenbrock's valley") {
  const Descent descent = GENERATE(Descent::lbfgs, Descent::conjugate_gradients);
  const auto valley = [](ConstSpan x, Span gradient) {
    const double side = x[1] - x[0] * x[0];
    gradient[0] = -400 * x[0] * side - 2 * (1 - x[0]);
    gradient[1] = 200 * side;
    return 100 * side * side + (1 - x[0]) * (1 - x[0]);
  };
  Vector x{-1.2, 1};
  double last = HUGE_VAL;
  const Convergence outcome = minimise(descent, valley, x, 1e-10, 100, [&](ConstSpan, double cost) {
    CHECK(cost <= std::exchange(last, cost));
  });
  CHECK(outcome.converged);
  CHECK(gap(x, Vector{1, 1}) < 1e-9);
}

TEST_CASE("A line search backs off from where the cost has no value") {
  const Descent descent = GENERATE(Descent::lbfgs, Descent::conjugate_gradients);
  const auto barrier = [](ConstSpan x, Span gradient) {
    gradient[0] = 1000 - 1 / x[0];
    return 1000 * x[0] - std::log(x[0]);
  };
  Vector x{0.3};
  CHECK(minimise(descent, barrier, x, 1e-9, 100, [](ConstSpan, double) {}).converged);
  CHECK_THAT(x[0], within(1e-9, 1e-3));
}

TEST_CASE("Conjugate gradients solve a system of n distinct eigenvalues in n steps") {
  Vector x(4);
  const Vector diagonal{1, 3, 3, 10};
  const auto product = [&](ConstSpan in, Span out) {
    for (std::size_t i = 0; i < 4; ++i) out[i] = diagonal[i] * in[i];
  };
  CHECK(conjugate_gradients(product, Vector{1, 3, 6, 5}, x, 1e-12, 50).iterations == 3);
  CHECK(gap(x, Vector{1, 1, 2, 0.5}) < 1e-13);
}

TEST_CASE("A checkpointed adjoint has the same bits as a stored one") {
  const Workbench bench("[model]\nplugin = 'lorenz96'\ndt = 0.01");
  const Step steps = GENERATE(1, 2, 7, 150);
  const auto states = GENERATE(as<std::size_t>(), 0, 12, 60);
  const auto sweep = [&](std::size_t budget) {
    Linearization run(bench.model(), bench.schedule(), budget);
    run.run(bench.spun_up(), 5, 5 + steps);
    Vector gradient = noise(40, 1);
    run.tangent(gradient);
    Step expected = 5 + steps;
    run.adjoint(gradient, [&](Step step, ConstSpan state) {
      REQUIRE(step == expected--);
      add(gradient, 0.1, state);
    });
    return gradient;
  };
  CHECK(sweep(states * 40 * sizeof(double)) == sweep(Linearization::default_budget));
}

}  // namespace dalab::test
