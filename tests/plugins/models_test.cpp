#include <fmt/format.h>

#include "dalab/kit/authoring/forecaster.hpp"
#include "dalab/kit/derivatives/trajectory.hpp"
#include "support/catch.hpp"
#include "support/workbench.hpp"

namespace dalab::test {
namespace {

std::string any_lorenz_model() {
  const char* model =
      GENERATE("'lorenz63'", "'lorenz96'", "'lorenz96'\nsize = 4", "'lorenz96'\nsize = 5");
  const char* scheme = GENERATE("rk4", "heun", "euler");
  return fmt::format("[model]\nplugin = {}\ndt = 0.005\nscheme = '{}'", model, scheme);
}

Vector after(const Workbench& bench, Vector state, Step steps) {
  forecast(bench.model(), bench.schedule(), state, 0, steps);
  return state;
}

}  // namespace

TEST_CASE("An Euler step adds the tendency of Lorenz's equations") {
  const Workbench convection(
      "[model]\nplugin = 'lorenz63'\ndt = 1\nscheme = 'euler'\nsigma = 2\nrho = 5\nbeta = 3");
  CHECK(after(convection, {1, 2, 3}, 1) == Vector{1 + 2, 2 + 0, 3 - 7});
  const Workbench ring(
      "[model]\nplugin = 'lorenz96'\ndt = 1\nscheme = 'euler'\nsize = 5\nforcing = 10");
  CHECK(after(ring, {1, 2, 3, 4, 5}, 1) == Vector{0, 8, 16, 19, 2});
}

TEST_CASE("The tuned step of Lorenz-96 has the bits of the kit's") {
  const Workbench bench("[model]\nplugin = 'lorenz96'\nforcing = 7.3\nsize = " +
                        std::to_string(GENERATE(4, 5, 40, 1003)));
  Vector tuned = bench.spun_up(100);
  Vector plain = tuned;
  Vector stages(4 * plain.size());
  bench.model().step(tuned, 0);
  require<Tangent>(bench.model()).record(plain, 0, stages);
  CHECK(tuned == plain);
}

TEST_CASE("Each scheme converges at its order") {
  const auto [scheme, order] =
      GENERATE(table<std::string, double>({{"rk4", 4}, {"heun", 2}, {"euler", 1}}));
  const auto solve = [scheme = scheme](Step steps) {
    const Workbench bench(fmt::format("[model]\nplugin = 'lorenz63'\nscheme = '{}'\ndt = {}",
                                      scheme, 0.1 / static_cast<double>(steps)));
    return after(bench, {1, 2, 20}, steps);
  };
  CHECK_THAT(std::log2(gap(solve(50), solve(100)) / gap(solve(100), solve(200))),
             WithinAbs(order, 0.1));
}

TEST_CASE("The trilinear term is that of Stappers and Barkmeijer's eq. (44)") {
  const Workbench bench(
      "[model]\nplugin = 'lorenz96'\ndt = 1\nscheme = 'euler'\nsize = 4\ntrilinear = 0.5");
  CHECK(after(bench, Vector(4, 4), 1) == Vector(4, 8 + 0.5 * 0.75 * 4));
}

TEST_CASE("The adjoint passes the dot-product test to 1e-12") {
  const Workbench bench(any_lorenz_model());
  Linearization run(bench.model(), bench.schedule());
  run.run(bench.spun_up(), 0, 50);
  const Vector x = noise(bench.model().size(), 1);
  const Vector y = noise(bench.model().size(), 2);
  Vector forward = x;
  Vector backward = y;
  run.tangent(forward);
  run.adjoint(backward);
  CHECK_THAT(dot(forward, y), within(1e-12, dot(x, backward)));
}

TEST_CASE(
    "The Taylor remainder falls with the square after the tangent and the cube after the second") {
  const Workbench bench(any_lorenz_model());
  const Vector start = bench.spun_up();
  const Vector direction = noise(start.size(), 1);
  Linearization run(bench.model(), bench.schedule());
  run.run(start, 0, 50);
  Vector first = direction;
  Vector second(start.size());
  run.second(first, second);
  Vector tangent = direction;
  run.tangent(tangent);
  CHECK(gap(first, tangent) < 1e-12 * norm(tangent));

  const auto remainder = [&](double size, bool to_second) {
    Vector moved = start;
    add(moved, size, direction);
    Vector rest = difference(after(bench, moved, 50), run.last_state());
    add(rest, -size, tangent);
    if (to_second) add(rest, -size * size / 2, second);
    return norm(rest);
  };
  CHECK_THAT(remainder(1e-3, false) / remainder(1e-4, false), within(0.01, 100));
  CHECK_THAT(remainder(1e-2, true) / remainder(1e-3, true), within(0.03, 1000));
}

TEST_CASE("About the mean of two runs' stages, the tangent of a bilinear model is exact") {
  const Workbench bench(any_lorenz_model());
  const Trajectory a =
      Trajectory::record(bench.model(), bench.schedule(), bench.spun_up(1000), 0, 80);
  const Trajectory b =
      Trajectory::record(bench.model(), bench.schedule(), bench.spun_up(2000), 0, 80);
  Trajectory apart = b - a;
  Trajectory linear = tangent_run(bench.model(), bench.schedule(), 0.5 * (a + b), apart.state(0));
  CHECK(gap(linear.states().flat(), apart.states().flat()) < 1e-12);
}

TEST_CASE("A small wave of the Kuramoto-Sivashinsky equation grows at k^2 - k^4") {
  const Workbench bench("[model]\nplugin = 'kuramoto_sivashinsky'");
  Vector wave(128);
  for (std::size_t i = 0; i < 128; ++i)
    wave[i] = 1e-9 * std::sin(2 * M_PI * 8 * static_cast<double>(i) / 128);
  CHECK_THAT(norm(after(bench, wave, 4)) / norm(wave), within(1e-8, std::exp(2 * (0.25 - 0.0625))));
}

TEST_CASE("The Kuramoto-Sivashinsky equation carries a wave with a uniform flow") {
  const Workbench bench(
      "[model]\nplugin = 'kuramoto_sivashinsky'\ndt = 0.01\nlength = 6.283185307179586\nsize = 16");
  Vector start(16);
  Vector expected(16);
  for (std::size_t i = 0; i < 16; ++i) {
    start[i] = 0.5 + 1e-6 * std::sin(M_PI * static_cast<double>(i) / 8);
    expected[i] = 0.5 + 1e-6 * std::sin(M_PI * static_cast<double>(i) / 8 - 0.5);
  }
  CHECK(gap(after(bench, start, 100), expected) < 1e-12);
}

TEST_CASE("The two scales of Lorenz-96 exchange energy without making any") {
  const Workbench bench("[model]\nplugin = 'lorenz96_two_scale'\nscheme = 'euler'\ndt = 1");
  const Vector state = noise(396, 1);
  const ConstSpan x = ConstSpan(state).first(36);
  const ConstSpan y = ConstSpan(state).subspan(36);
  CHECK_THAT(dot(state, difference(after(bench, state, 1), state)),
             within(1e-12, 10 * sum(x) - dot(x, x) - 10 * dot(y, y)));
}

}  // namespace dalab::test
