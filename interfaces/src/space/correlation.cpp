#include "dalab/kit/space/correlation.hpp"

#include <Eigen/SparseCholesky>
#include <numbers>

#include "dalab/kit/algebra/vectors.hpp"

namespace dalab {

double SparseCorrelation::largest_radius(const Space& space) {
  if (space.sphere_radius > 0) return std::numbers::pi * space.sphere_radius;
  double radius = std::numeric_limits<double>::infinity();
  for (const double period : {space.period_x, space.period_y}) {
    if (period > 0) radius = std::min(radius, period / 2);
  }
  return radius;
}

SparseCorrelation::SparseCorrelation(const Space& space, std::span<const Location> locations,
                                     const Localization& support) {
  using Sparse = Eigen::SparseMatrix<double, Eigen::ColMajor, std::int64_t>;
  const auto size = static_cast<Eigen::Index>(locations.size());
  Sparse lower(size, size);
  const SpatialIndex index(space, locations);
  std::vector<std::uint32_t> near;
  for (std::uint32_t column = 0; column < locations.size(); ++column) {
    lower.startVec(column);
    index.near(locations[column], support.radius, near);
    for (const std::uint32_t row : near) {
      const double weight =
          row < column ? 0 : support.weight(space, locations[row], locations[column]);
      if (weight > 0) lower.insertBack(row, column) = weight;
    }
  }
  lower.finalize();

  const Eigen::SimplicialLLT<Sparse> cholesky(lower);
  if (cholesky.info() != Eigen::Success) {
    throw std::invalid_argument(
        "the correlations are singular: two points coincide, or the length is hundreds of times "
        "their spacing");
  }
  const Sparse& factor = cholesky.matrixL().nestedExpression();
  for (Eigen::Index column = 0; column < size; ++column) {
    for (Sparse::InnerIterator entry(factor, column); entry; ++entry) {
      rows_.push_back(
          static_cast<std::uint32_t>(cholesky.permutationPinv().indices()[entry.row()]));
      entries_.push_back(entry.value());
    }
    starts_.push_back(rows_.size());
  }
}

void SparseCorrelation::root(ConstSpan control, Span values) const {
  fill(values, 0);
  for (std::size_t column = 0; column < size(); ++column) {
    for (std::size_t i = starts_[column]; i < starts_[column + 1]; ++i) {
      values[rows_[i]] += entries_[i] * control[column];
    }
  }
}

void SparseCorrelation::root_adjoint(ConstSpan values, Span control) const {
  for (std::size_t column = 0; column < size(); ++column) {
    double total = 0;
    for (std::size_t i = starts_[column]; i < starts_[column + 1]; ++i) {
      total += entries_[i] * values[rows_[i]];
    }
    control[column] = total;
  }
}

}  // namespace dalab
