// Tangent and adjoint runs, in forward runs of the built-in model.
#include <fmt/format.h>

#include "benchmarks/bench.hpp"
#include "dalab/kit/authoring/forecaster.hpp"
#include "dalab/kit/derivatives/trajectory.hpp"
#include "support/workbench.hpp"

namespace dalab::bench {
namespace {

void compare(const std::string& what, const std::string& model, const std::string& built_in,
             const char* target) {
  constexpr Step steps = 20;
  const test::Workbench bench("[model]\n" + model);
  const test::Workbench plain("[model]\n" + built_in);
  const Vector start = bench.spun_up(200);
  const Vector direction = test::noise(start.size(), 1);
  Linearization run(bench.model(), bench.schedule());
  run.run(start, 0, steps);
  Vector work;
  const auto times =
      seconds({[&] { forecast(plain.model(), plain.schedule(), work = start, 0, steps); },
               [&] { run.tangent(work = direction); }, [&] { run.adjoint(work = direction); }});
  report(what,
         fmt::format("tangent {:.1f}, adjoint {:.1f} forward runs", times[1] / times[0],
                     times[2] / times[0]),
         target);
}

const Suite suite("derivatives", [] {
  compare("Lorenz-63", "plugin = 'lorenz63'", "plugin = 'lorenz63'", "3");
  for (const int size : {40, 4000}) {
    const std::string hand = fmt::format("plugin = 'lorenz96'\nsize = {}", size);
    compare(fmt::format("Lorenz-96, {} values, by hand", size), hand, hand, "3");
    compare(fmt::format("Lorenz-96, {} values, automatic", size),
            fmt::format("plugin = '{}/test_plugins/automatic96.so'\nsize = {}", BUILD_FOLDER, size),
            hand, "");
  }
});

}  // namespace
}  // namespace dalab::bench
