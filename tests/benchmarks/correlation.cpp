// The set-up of the covariances in space, against the length scale and the number of points.
#include "dalab/kit/space/correlation.hpp"

#include <fmt/format.h>

#include "benchmarks/bench.hpp"
#include "dalab/kit/space/grid_correlation.hpp"

namespace dalab::bench {
namespace {

FieldGrid square(std::size_t side, bool periodic) {
  return FieldGrid::plane({.count = side, .periodic = periodic},
                          {.count = side, .periodic = periodic});
}

Localization support(double length) {
  return {Taper::gaspari_cohn, length * radius_per_length_scale, {}};
}

std::function<void()> tapered(const FieldGrid& grid, double length) {
  return [=, all = grid.locations()] { tapered_correlation(grid->space, all, support(length)); };
}

std::function<void()> diffused(const FieldGrid& grid, double length) {
  return [=] { diffusion_correlation(grid, length, {}); };
}

void scale_up(const std::string& what, std::function<void()> (*work)(const FieldGrid&, double),
              bool periodic) {
  const FieldGrid small = square(128, periodic);
  const auto times =
      seconds({work(small, 1), work(small, 3), work(small, 10), work(square(405, periodic), 3)}, 2);
  report(what, fmt::format(
                   "3 cells {:.1f}, and 10 cells {:.1f} times 1 cell; ten times the points {:.1f}",
                   times[1] / times[0], times[2] / times[0], times[3] / times[1]));
}

const Suite correlation_suite("correlation", [] {
  scale_up("correlated, periodic", tapered, true);
  scale_up("correlated, bounded", tapered, false);
  scale_up("diffusion", diffused, false);
  const FieldGrid grid = square(64, true);
  const auto times =
      seconds({tapered(grid, 3),
               [&] { const SparseCorrelation sparse(grid->space, grid.locations(), support(3)); }},
              1);
  report("correlated, 64 by 64 at 3 cells",
         fmt::format("{:.0f} times as fast as a sparse factor", times[1] / times[0]));
});

}  // namespace
}  // namespace dalab::bench
