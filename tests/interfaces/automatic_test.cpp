#include <fmt/format.h>

#include "dalab/kit/derivatives/trajectory.hpp"
#include "support/catch.hpp"
#include "support/sandbox.hpp"
#include "support/workbench.hpp"

namespace dalab::test {

TEST_CASE("Automatic and hand-written derivatives of Lorenz-96 agree to 1e-12") {
  const int size = GENERATE(40, 4000);
  const Workbench hand(fmt::format("[model]\nplugin = 'lorenz96'\nsize = {}", size));
  const Workbench kit(fmt::format("[model]\nplugin = '{}'\nsize = {}",
                                  build_path("test_plugins/automatic96.so"), size));
  const bool backwards = GENERATE(false, true);
  const auto image = [&](const Workbench& bench) {
    Linearization run(bench.model(), bench.schedule());
    run.run(hand.spun_up(), 0, 10);
    Vector vector = noise(bench.model().size(), 1);
    backwards ? run.adjoint(vector) : run.tangent(vector);
    return vector;
  };
  CHECK(gap(image(kit), image(hand)) < 1e-12 * gap(image(hand), Vector(hand.model().size())));
}

TEST_CASE("The functions that the kit adds to std leave a call with an explicit type as it was") {
  CHECK(std::max<std::size_t>(2.0, std::size_t{3}) == 3);
}

TEST_CASE("Every function's automatic derivatives agree with finite differences") {
  const Reply reply = dalab({"check", build_path("test_plugins/everything.so")});
  INFO(reply.out << reply.err);
  CHECK(reply.status == 0);
  CHECK_THAT(reply.out, says("parameters: second derivative") && says("parameters: dot product"));
}

}  // namespace dalab::test
