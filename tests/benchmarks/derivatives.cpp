// Tangent and adjoint runs, in forward runs of the built-in model.
#include <fmt/core.h>

#include "benchmarks/bench.hpp"
#include "dalab/kit/forecaster.hpp"
#include "dalab/kit/trajectory.hpp"
#include "support/workbench.hpp"

namespace dalab::bench {
namespace {

struct Times {
  double forward;
  double tangent;
  double adjoint;
};

Times times_of(const std::string& model) {
  constexpr Step steps = 20;
  const test::Workbench bench("[model]\n" + model);
  const Vector start = bench.spun_up(200);
  const Vector direction = test::noise(start.size(), 1);
  Linearization run(bench.model(), bench.schedule());
  run.run(start, 0, steps);
  Vector work;
  return {seconds([&] { forecast(bench.model(), bench.schedule(), work = start, 0, steps); }),
          seconds([&] { run.tangent(work = direction); }),
          seconds([&] { run.adjoint(work = direction); })};
}

const Suite suite("derivatives", [] {
  for (const int size : {40, 4000}) {
    const Times hand = times_of(fmt::format("plugin = 'lorenz96'\nsize = {}", size));
    const Times kit = times_of(
        fmt::format("plugin = '{}/test_plugins/automatic96.so'\nsize = {}", BUILD_FOLDER, size));
    const auto runs = [&](const Times& times) {
      return fmt::format("tangent {:.1f}, adjoint {:.1f} forward runs",
                         times.tangent / hand.forward, times.adjoint / hand.forward);
    };
    report(fmt::format("Lorenz-96, {} values, by hand", size), runs(hand), "3");
    report(fmt::format("Lorenz-96, {} values, automatic", size), runs(kit), "30");
  }
});

}  // namespace
}  // namespace dalab::bench
