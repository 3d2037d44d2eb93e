#include <algorithm>
#include <array>
#include <cmath>

#include "grid_parts.hpp"

namespace dalab {
namespace {

using Six = std::array<double, 6>;

Six lagrange(const Six& nodes, double at) {
  Six weights{};
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    weights[i] = 1;
    for (std::size_t k = 0; k < nodes.size(); ++k) {
      if (k != i) weights[i] *= (at - nodes[k]) / (nodes[i] - nodes[k]);
    }
  }
  return weights;
}

}  // namespace

// Beyond a pole a meridian goes on at the opposite longitude, where a wind's components have the
// other sign.
std::vector<Term> spectral_weights(const FieldGrid::Description& grid, const Location& at,
                                   bool is_wind) {
  const auto columns = std::ssize(grid.x);
  const auto rows = std::ssize(grid.y);
  const double x = (at.x + 720) / 360 * static_cast<double>(columns);
  const auto west = static_cast<std::ptrdiff_t>(x) - 2;
  const auto south = std::ranges::upper_bound(grid.y, at.y) - grid.y.begin() - 3;
  const auto is_beyond = [&](std::ptrdiff_t row) { return row < 0 || row >= rows; };
  const auto mirrored = [&](std::ptrdiff_t row) {
    return static_cast<std::size_t>(row < 0 ? -1 - row : row >= rows ? 2 * rows - 1 - row : row);
  };
  Six xs{};
  Six ys{};
  for (std::ptrdiff_t k = 0; k < 6; ++k) {
    const double latitude = grid.y[mirrored(south + k)];
    xs[static_cast<std::size_t>(k)] = static_cast<double>(west + k);
    ys[static_cast<std::size_t>(k)] =
        is_beyond(south + k) ? std::copysign(180, latitude) - latitude : latitude;
  }
  const Six along = lagrange(xs, x);
  std::vector<Term> terms;
  for (std::ptrdiff_t row = south; const double across : lagrange(ys, at.y)) {
    const double sign = is_beyond(row) && is_wind ? -1 : 1;
    for (std::ptrdiff_t column = west + (is_beyond(row) ? columns / 2 : 0);
         const double weight : along)
      terms.push_back({mirrored(row) * grid.columns + static_cast<std::size_t>(column++ % columns),
                       sign * across * weight});
    ++row;
  }
  return terms;
}

}  // namespace dalab
