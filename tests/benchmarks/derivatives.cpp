// Tangent and adjoint runs, in forward runs of the author's own code, and what compiling them
// costs.
#include <fmt/format.h>

#include <chrono>
#include <cstdlib>

#include "benchmarks/bench.hpp"
#include "dalab/kit/authoring/forecaster.hpp"
#include "dalab/kit/authoring/process.hpp"
#include "dalab/kit/derivatives/trajectory.hpp"
#include "support/workbench.hpp"

namespace dalab::bench {
namespace {

std::string fixture(const std::string& name, const std::string& options) {
  return fmt::format("[model]\nplugin = '{}/test_plugins/{}.so'\n{}\n", BUILD_FOLDER, name,
                     options);
}

/// A model's forward, tangent and adjoint runs, each of the same steps.
class Runs {
 public:
  Runs(const std::string& model, const Vector& start, Step steps)
      : bench_(model),
        run_(bench_.model(), bench_.schedule()),
        direction_(test::noise(start.size(), 1)) {
    run_.run(start, 0, steps);
    forward = [=, this] { forecast(bench_.model(), bench_.schedule(), work_ = start, 0, steps); };
    tangent = [this] { run_.tangent(work_ = direction_); };
    adjoint = [this] { run_.adjoint(work_ = direction_); };
  }

  std::function<void()> forward;
  std::function<void()> tangent;
  std::function<void()> adjoint;

 private:
  test::Workbench bench_;
  Linearization run_;
  Vector direction_;
  Vector work_;
};

void by_hand(const std::string& what, const std::string& model) {
  const Runs runs(model, test::Workbench(model).spun_up(200), 20);
  const auto times = seconds({runs.forward, runs.tangent, runs.adjoint});
  report(what + ", by hand",
         fmt::format("tangent {:.1f}, adjoint {:.1f} forward runs", times[1] / times[0],
                     times[2] / times[0]),
         "3");
}

void compiled(const std::string& what, const std::string& model, const std::string& hand = "") {
  const std::string plain = model + "derivatives = 'tape'";
  const Vector start = test::Workbench(plain).spun_up(50);
  const Step steps = start.size() > 100'000 ? 4 : 20;
  const Runs own(model, start, steps);
  const Runs tape(plain, start, steps);
  const auto times = seconds({tape.forward, own.forward, own.tangent, own.adjoint, tape.adjoint});
  report(what + ", compiled",
         fmt::format("forward {:.2f}, tangent {:.1f}, adjoint {:.1f}, tape {:.0f} forward runs",
                     times[1] / times[0], times[2] / times[0], times[3] / times[0],
                     times[4] / times[0]),
         "3 and 4");
  if (hand.empty()) return;
  const Runs tuned(hand, start, steps);
  const auto pairs = seconds({own.tangent, tuned.tangent, own.adjoint, tuned.adjoint});
  report(what + ", against by hand",
         fmt::format("tangent {:.2f}, adjoint {:.2f}", pairs[0] / pairs[1], pairs[2] / pairs[3]),
         "1.5");
}

const Suite suite("derivatives", [] {
  by_hand("Lorenz-63", "[model]\nplugin = 'lorenz63'");
  for (const int size : {40, 4000, 400'000}) {
    const std::string what = fmt::format("Lorenz-96, {} values", size);
    const std::string option = fmt::format("size = {}", size);
    const std::string hand = "[model]\nplugin = 'lorenz96'\n" + option;
    if (size <= 4000) by_hand(what, hand);
    compiled(what, fixture("automatic96", option), hand);
  }
  for (const int side : {64, 256})
    compiled(fmt::format("Shallow water, {0} by {0}", side),
             fixture("shallow_water", fmt::format("n = {}", side)));
  compiled("Upwind, with a limiter and an exp", fixture("upwind", ""));
});

std::string shallow_4dvar(int side, int cycles, int iterations, const std::string& path) {
  return fixture("shallow_water", fmt::format("n = {}\nderivatives = '{}'", side, path)) +
         fmt::format(R"(
[time]
interval = 2.0
cycles = {}
[truth]
spinup = 0.0
[prior]
std = 0.02
[[observations]]
variable = "h"
stride = 13
error_std = 0.005
[[method]]
plugin = "4dvar"
window = 2
outer_loops = 1
iterations = {}
background = {{ plugin = "diagonal", std = 0.01 }}
)",
                     cycles, iterations);
}

const Suite tracing("tracing", [] {
  const auto times = seconds(
      {Command(shallow_4dvar(64, 40, 20, "tape")), Command(shallow_4dvar(64, 40, 20, "own"))}, 3);
  report("Shallow water's 4D-Var of 40 cycles, against the tape",
         fmt::format("{:.1f} times as fast", times[0] / times[1]), "10");
  for (const int side : {64, 256}) {
    const TemporaryFolder cache;
    setenv("DALAB_CACHE", cache.path().c_str(), 1);
    const Command command(shallow_4dvar(side, 2, 1, "own"));
    const auto timed = [&] {
      const auto start = std::chrono::steady_clock::now();
      command();
      return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    };
    const double cold = timed();
    report(fmt::format("One iteration at {0} by {0}, with its tracing", side),
           fmt::format("{:.2f} s with the compiler, {:.2f} s from the cache", cold, timed()),
           side == 64 ? "10 s" : "");
  }
  unsetenv("DALAB_CACHE");
});

}  // namespace
}  // namespace dalab::bench
