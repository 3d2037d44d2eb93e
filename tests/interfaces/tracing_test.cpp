#include <fmt/format.h>

#include <array>

#include "dalab/kit/derivatives/trajectory.hpp"
#include "support/catch.hpp"
#include "support/sandbox.hpp"
#include "support/workbench.hpp"

namespace dalab::test {
namespace {

std::string model_of(const std::string& fixture, const std::string& options) {
  return fmt::format("[model]\nplugin = '{}'\n{}\n", build_path("test_plugins/" + fixture + ".so"),
                     options);
}

/// The last state, the tangent, the adjoint and the second derivative, far from where it was
/// traced.
std::array<Vector, 4> everything_of(const Workbench& bench, Step steps) {
  const std::size_t size = bench.model().size();
  Linearization run(bench.model(), bench.schedule());
  run.run(noise(size, 4), 0, steps);
  std::array<Vector, 4> all{to_vector(run.last_state()), noise(size, 1), noise(size, 2),
                            noise(size, 3)};
  run.tangent(all[1]);
  run.adjoint(all[2]);
  Vector first = noise(size, 5);
  run.second(first, all[3]);
  return all;
}

/// Returns the path that the model takes by itself.
std::string check_against_tape(const std::string& model, Step steps, const std::string& more = "") {
  const Workbench own(model + more);
  const auto found = everything_of(own, steps);
  const auto expected = everything_of(Workbench(model + "derivatives = 'tape'\n" + more), steps);
  for (std::size_t i = 0; i < found.size(); ++i) {
    INFO(model << "part " << i);
    CHECK(gap(found[i], expected[i]) < 1e-11 * gap(expected[i], Vector(expected[i].size())));
  }
  return own.world().derivative_path();
}

}  // namespace

TEST_CASE("Random programs have the tape's values and derivatives when they are compiled") {
  const int seed = GENERATE(range(0, 25));
  const std::string estimate = seed % 3 == 0 ? "estimate.gain = { mean = 0.7, std = 0.1 }\n" : "";
  CHECK_THAT(check_against_tape(model_of("drawn", fmt::format("seed = {}", seed)), 2, estimate),
             says("compiled"));
}

TEST_CASE("Stencils on a plane, fluxes, limiters and transforms are compiled") {
  CHECK_THAT(check_against_tape(model_of("shallow_water", "n = 20\ndt = 0.01"), 2),
             says("compiled"));
  CHECK_THAT(check_against_tape(model_of("upwind", "size = 300"), 2), says("compiled"));
  CHECK(check_against_tape("[model]\nplugin = 'kuramoto_sivashinsky'\n", 2) == "compiled");
}

TEST_CASE("A function that looks at the state is left to the tape, with the reason") {
  const auto [how, reason] =
      GENERATE(table<std::string, std::string>({{"branch", "branches on the state"},
                                                {"value_of", "takes the plain value"},
                                                {"isnan", "takes the plain value"},
                                                {"doubles", "gives other values"},
                                                {"far", "gives other values"},
                                                {"unrolled", "too many different expressions"}}));
  const std::string model = model_of("awkward", "how = '" + how + "'");
  CHECK_THAT(check_against_tape(model, 2), says("tape, since") && says(reason));
}

TEST_CASE("A fill value on the side that is not taken spoils no derivative") {
  CHECK_THAT(check_against_tape(model_of("awkward", "how = 'filled'"), 2), says("compiled"));
}

TEST_CASE("A function of a plain time is right at every time, whatever it does there") {
  const std::string how = GENERATE("forced", "switched", "late");
  CHECK_THAT(check_against_tape(model_of("awkward", "how = '" + how + "'"), 10), says("compiled"));
}

TEST_CASE("Members that are stepped side by side have the bits of one that is stepped alone") {
  const Workbench bench(model_of("automatic96", "size = 9"));
  const std::size_t members = GENERATE(3, 20, 33, 70);
  Vector together = noise(members * 9, 1);
  Vector alone = together;
  const auto* step = find<EnsembleStep>(bench.model());
  REQUIRE(step != nullptr);
  step->advance({together.data(), members, 9}, 0, 5);
  for (std::size_t call = 0; call < 5 * members; ++call)
    bench.model().step(Span(alone).subspan(call / 5 * 9, 9), 0);
  CHECK(together == alone);
}

}  // namespace dalab::test
