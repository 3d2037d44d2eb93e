#include <algorithm>
#include <numbers>

#include "dalab/kit/algebra/dense.hpp"
#include "dalab/kit/space/harmonics.hpp"

namespace dalab {
namespace {

Harmonics harmonics_of(const Gridded::Grid& grid) {
  return {(grid.longitudes.size() - 1) / 3, grid.longitudes.size(), grid.latitudes};
}

}  // namespace

// By the addition theorem, the variance of each coefficient of degree n is the mean over the sphere
// of the correlation times the Legendre polynomial P_n of the angle's cosine.
SphericalCorrelation::SphericalCorrelation(const Gridded& model, const Localization& support)
    : harmonics_(harmonics_of(model.grid())) {
  constexpr int steps = 4000;
  Vector variances(harmonics_.degrees().back() + 1);
  for (int i = 0; i < steps; ++i) {
    const double fraction = (i + 0.5) / steps;
    const double angle = fraction * support.radius / model.grid().radius;
    const double weight = taper_weight(support.taper, fraction) * std::sin(angle);
    double below = 0;
    double own = 1;
    for (std::size_t degree = 0; degree < variances.size(); ++degree) {
      const auto n = static_cast<double>(degree);
      variances[degree] += weight * own;
      below = std::exchange(own, ((2 * n + 1) * std::cos(angle) * own - n * below) / (n + 1));
    }
  }
  for (const std::size_t degree : harmonics_.degrees())
    amplitudes_.push_back(std::sqrt(std::max(variances[degree], 0.0)));
  scale(amplitudes_, 1 / norm(amplitudes_));

  const ConstSpan levels = model.fields()[0].levels;
  levels_.resize(levels.size(), levels.size());
  for (std::size_t a = 0; a < levels.size(); ++a) {
    for (std::size_t b = 0; b < levels.size(); ++b)
      levels_[a][b] = support.vertical_weight({.level = levels[a]}, {.level = levels[b]});
  }
  square_root(levels_);
}

void SphericalCorrelation::root(ConstSpan control, Span values) const {
  const std::size_t size = harmonics_.size();
  const MatrixView maps{values.data(), levels_.rows(), values.size() / levels_.rows()};
  const Scratch scratch(size);
  const Span mixed = scratch.span();
  for (std::size_t level = 0; level < maps.rows; ++level) {
    fill(mixed, 0);
    for (std::size_t k = 0; k < maps.rows; ++k)
      add(mixed, levels_[k][level], control.subspan(k * size, size));
    for (std::size_t i = 0; i < size; ++i) mixed[i] *= amplitudes_[i];
    harmonics_.to_grid(Harmonics::Part::value, mixed, maps[level]);
  }
}

void SphericalCorrelation::root_adjoint(ConstSpan values, Span control) const {
  const std::size_t size = harmonics_.size();
  const ConstMatrixView maps{values.data(), levels_.rows(), values.size() / levels_.rows()};
  const Scratch scratch(size);
  const Span mixed = scratch.span();
  fill(control, 0);
  for (std::size_t level = 0; level < maps.rows; ++level) {
    fill(mixed, 0);
    harmonics_.add_to_grid_adjoint(Harmonics::Part::value, maps[level], mixed);
    for (std::size_t i = 0; i < size; ++i) mixed[i] *= amplitudes_[i];
    for (std::size_t k = 0; k < maps.rows; ++k)
      add(control.subspan(k * size, size), levels_[k][level], mixed);
  }
}

}  // namespace dalab
