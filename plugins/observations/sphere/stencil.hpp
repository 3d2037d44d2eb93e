#pragma once

#include <algorithm>
#include <array>

#include "dalab/model.hpp"

namespace sphere {

/// Lagrange interpolation in a map, on six by six points. Beyond a pole a meridian goes on at the
/// opposite longitude, where a wind's components have the other sign.
class Stencil {
 public:
  Stencil(const dalab::Gridded::Grid& grid, const dalab::Location& at, bool is_wind)
      : columns_(grid.longitudes.size()) {
    const auto columns = static_cast<std::ptrdiff_t>(columns_);
    const auto rows = std::ssize(grid.latitudes);
    const double x = (at.x + 720) / 360 * static_cast<double>(columns);
    const auto west = static_cast<std::ptrdiff_t>(x) - 2;
    const auto south = std::ranges::upper_bound(grid.latitudes, at.y) - grid.latitudes.begin() - 3;
    Weights xs{};
    Weights ys{};
    Weights signs{};
    for (std::size_t k = 0; k < reach; ++k) {
      const std::ptrdiff_t row = south + static_cast<std::ptrdiff_t>(k);
      const bool beyond = row < 0 || row >= rows;
      const auto own = static_cast<std::size_t>(row < 0  ? -1 - row
                                                : beyond ? 2 * rows - 1 - row
                                                         : row);
      xs[k] = static_cast<double>(west) + static_cast<double>(k);
      ys[k] = beyond ? std::copysign(180, grid.latitudes[own]) - grid.latitudes[own]
                     : grid.latitudes[own];
      signs[k] = beyond && is_wind ? -1 : 1;
      rows_[k] = static_cast<std::uint32_t>(own);
      wests_[k] = static_cast<std::uint32_t>((west + (beyond ? columns / 2 : 0)) % columns);
    }
    along_ = lagrange(xs, x);
    across_ = lagrange(ys, at.y);
    for (std::size_t k = 0; k < reach; ++k) across_[k] *= signs[k];
  }

  /// Calls `term(index in the map, weight)`.
  template <class Term>
  void each(Term term) const {
    for (std::size_t j = 0; j < reach; ++j) {
      for (std::size_t i = 0, column = wests_[j]; i < reach;
           ++i, column = column + 1 == columns_ ? 0 : column + 1)
        term(rows_[j] * columns_ + column, across_[j] * along_[i]);
    }
  }

 private:
  static constexpr std::size_t reach = 6;
  using Weights = std::array<double, reach>;

  static Weights lagrange(const Weights& nodes, double at) {
    Weights weights{};
    for (std::size_t i = 0; i < reach; ++i) {
      weights[i] = 1;
      for (std::size_t k = 0; k < reach; ++k) {
        if (k != i) weights[i] *= (at - nodes[k]) / (nodes[i] - nodes[k]);
      }
    }
    return weights;
  }

  std::size_t columns_;
  std::array<std::uint32_t, reach> rows_{};
  std::array<std::uint32_t, reach> wests_{};
  Weights along_{};
  Weights across_{};
};

}  // namespace sphere
