// The ensemble forecast of Lorenz-96 through the plugin, against a bare loop.
#include <fmt/format.h>

#include "benchmarks/bench.hpp"
#include "dalab/kit/authoring/forecaster.hpp"
#include "support/workbench.hpp"

namespace dalab::bench {
namespace {

// One stage of the classical Runge-Kutta scheme in one vectorised pass, on a ring with a halo.
template <int Stage>
void stage(std::size_t size, double* __restrict x, double* __restrict in, double* __restrict out,
           double* __restrict total) {
  constexpr double dt = 0.05;
  in[-2] = in[size - 2];
  in[-1] = in[size - 1];
  in[size] = in[0];
  for (std::ptrdiff_t i = 0; i < static_cast<std::ptrdiff_t>(size); ++i) {
    const double rate = (in[i + 1] - in[i - 2]) * in[i - 1] - in[i] + 8;
    if constexpr (Stage == 3) {
      x[i] += dt / 6 * (total[i] + rate);
    } else {
      total[i] = Stage == 0 ? rate : total[i] + 2 * rate;
      out[i] = x[i] + (Stage == 2 ? dt : dt / 2) * rate;
    }
  }
}

void bare_forecast(Matrix& ensemble, Span work) {
  const std::size_t size = ensemble.columns();
  double* a = work.data() + 8;
  double* b = a + size + 8;
  double* total = b + size + 8;
  for (std::size_t member = 0; member < ensemble.rows(); ++member) {
    double* x = ensemble[member].data();
    std::copy_n(x, size, a);
    stage<0>(size, x, a, b, total);
    stage<1>(size, x, b, a, total);
    stage<2>(size, x, a, b, total);
    stage<3>(size, x, b, a, total);
  }
}

void compare(std::size_t size, std::size_t members) {
  test::Workbench bench(fmt::format("[model]\nplugin = 'lorenz96'\nsize = {}", size));
  Matrix ours;
  for (std::size_t member = 0; member < members; ++member) ours.append(bench.spun_up(100, member));
  Matrix bare = ours;
  Forecaster forecaster(bench.context());
  const Scratch work(3 * size + 24);
  const auto by_plugin = [&] { forecaster.advance(ours, 0, 1); };
  const auto by_hand = [&] { bare_forecast(bare, work.span()); };
  by_plugin();
  by_hand();
  const double gap = std::sqrt(squared_distance(ours.flat(), bare.flat()));
  const auto times = seconds({by_plugin, by_hand});
  report(
      fmt::format("Lorenz-96 forecast, {} points, {} members", size, members),
      fmt::format("{:.2f} x a bare loop ({:.1f} ns a value), equal to {:.0e}", times[0] / times[1],
                  1e9 * times[0] / static_cast<double>(size * members), gap),
      "1.5 x");
}

const Suite suite("forecast", [] {
  compare(40, 7);
  compare(4000, 40);
  compare(40000, 40);
});

}  // namespace
}  // namespace dalab::bench
