// With W the cells' areas and K the conductances between them, A = W + kappa K takes one implicit
// step of diffusion. The root is N A^-1 W A^-1 W^1/2, where the diagonal N makes the variance 1.
#include <Eigen/SparseCholesky>
#include <algorithm>
#include <cmath>

#include "layered_correlation.hpp"

namespace dalab {
namespace {

using SparseMatrix = Eigen::SparseMatrix<double, Eigen::ColMajor, std::int64_t>;
using Factor = Eigen::SimplicialLDLT<SparseMatrix>;

// Takahashi's recurrence gives the inverse on the pattern of L, from the last column back.
Eigen::VectorXd diagonal_of_inverse(const Factor& factor) {
  const SparseMatrix& lower = factor.matrixL().nestedExpression();
  const std::int64_t* starts = lower.outerIndexPtr();
  const std::int64_t* rows = lower.innerIndexPtr();
  const double* entries = lower.valuePtr();
  Eigen::VectorXd inverse = Eigen::VectorXd::Zero(lower.nonZeros());
  Eigen::VectorXd diagonal = factor.vectorD().cwiseInverse();
  for (Eigen::Index column = lower.cols(); column-- > 0;) {
    const std::int64_t end = starts[column + 1];
    for (std::int64_t a = starts[column]; a < end; ++a) {
      double own = entries[a] * diagonal[rows[a]];
      // The column's later rows are all in the pattern of the column rows[a].
      for (std::int64_t b = a + 1, known = starts[rows[a]]; b < end; ++b, ++known) {
        while (rows[known] != rows[b]) ++known;
        own += entries[b] * inverse[known];
        inverse[b] -= entries[a] * inverse[known];
      }
      inverse[a] -= own;
      diagonal[column] -= entries[a] * inverse[a];
    }
  }
  return factor.permutationPinv() * diagonal;
}

/// The root on one level's unmasked points.
class Diffusion {
 public:
  Diffusion(const FieldGrid::Cells& cells, std::vector<std::size_t> open, double kappa)
      : points(std::move(open)),
        areas_(std::ssize(points)),
        scales_(Eigen::VectorXd::Zero(areas_.size())) {
    if (points.empty()) return;
    std::vector<Eigen::Index> numbers(cells.areas.size(), -1);
    std::vector<Eigen::Triplet<double, std::int64_t>> entries;
    for (Eigen::Index i = 0; const std::size_t point : points) {
      areas_[i] = cells.areas[point];
      entries.emplace_back(i, i, areas_[i]);
      numbers[point] = i++;
    }
    for (const auto& link : cells.links) {
      const auto [a, b] = std::minmax(numbers[link.a], numbers[link.b]);
      if (a < 0) continue;
      const double conductance = kappa * link.width / link.length;
      entries.insert(entries.end(),
                     {{a, a, conductance}, {b, b, conductance}, {b, a, -conductance}});
    }
    SparseMatrix step(areas_.size(), areas_.size());
    step.setFromTriplets(entries.begin(), entries.end());
    factor_.analyzePattern(step);

    // The variances are the diagonal of (A^-1 W)^3 A^-1, which is minus a sixth of the third
    // derivative of (A + s W)^-1 by s. A difference over four values of s gives that to 0.1%.
    constexpr double shift = 0.02;
    for (const auto& [place, weight] :
         {std::pair(-1.5, 1.0), {-0.5, -3.0}, {0.5, 3.0}, {1.5, -1.0}}) {
      SparseMatrix shifted = step;
      shifted.diagonal() += place * shift * areas_;
      factor_.factorize(shifted);
      if (factor_.info() != Eigen::Success) break;
      scales_ += weight / (6 * shift * shift * shift) * diagonal_of_inverse(factor_);
    }
    scales_ = scales_.cwiseSqrt().cwiseInverse();
    factor_.factorize(step);
    if (factor_.info() != Eigen::Success || !scales_.allFinite() || !has_unit_variance()) {
      throw std::invalid_argument(
          "the diffusion cannot be scaled to a variance of 1: points coincide, or the length is "
          "thousands of times their spacing");
    }
  }

  void apply(bool is_adjoint, Eigen::VectorXd& values) const {
    values = values.cwiseProduct(is_adjoint ? scales_ : areas_.cwiseSqrt());
    for (const bool is_first : {true, false}) {
      values = factor_.solve(values).eval();
      if (is_first) values = values.cwiseProduct(areas_);
    }
    values = values.cwiseProduct(is_adjoint ? areas_.cwiseSqrt() : scales_);
  }

  const std::vector<std::size_t> points;

 private:
  // Rounding would show first at the smallest cell.
  bool has_unit_variance() const {
    Eigen::VectorXd row =
        Eigen::VectorXd::Unit(areas_.size(), std::ranges::min_element(areas_) - areas_.begin());
    apply(true, row);
    return std::abs(row.squaredNorm() - 1) < 0.01;
  }

  Eigen::VectorXd areas_;
  Eigen::VectorXd scales_;
  Factor factor_;
};

class DiffusionCorrelation final : public LayeredCorrelation {
 public:
  DiffusionCorrelation(const FieldGrid& grid, double length, const Localization& support)
      : LayeredCorrelation(grid, support, grid->rows, grid->columns) {
    // Daley's length of M steps in d dimensions is the root of (2M - d - 2) kappa.
    const double kappa = length * length / (grid->kind == FieldGrid::Kind::line ? 5 : 4);
    for (std::size_t level = 0; level < grid.levels(); ++level) {
      std::vector<std::size_t> open;
      for (std::size_t point = 0; point < grid.points(); ++point) {
        if (grid.place(level * grid.points() + point) != FieldGrid::masked) open.push_back(point);
      }
      const bool is_as_above = level > 0 && levels_.back()->points == open;
      levels_.push_back(is_as_above
                            ? levels_.back()
                            : std::make_shared<Diffusion>(grid.cells(), std::move(open), kappa));
    }
  }

 private:
  void horizontal(std::size_t level, bool is_adjoint, Span sheet) const override {
    const Diffusion& own = *levels_[level];
    if (own.points.empty()) return;
    Eigen::VectorXd values(std::ssize(own.points));
    for (Eigen::Index i = 0; const std::size_t point : own.points) values[i++] = sheet[point];
    own.apply(is_adjoint, values);
    for (Eigen::Index i = 0; const std::size_t point : own.points) sheet[point] = values[i++];
  }

  std::vector<std::shared_ptr<const Diffusion>> levels_;
};

}  // namespace

CorrelationPtr diffusion_correlation(const FieldGrid& grid, double length,
                                     const Localization& support) {
  return std::make_shared<DiffusionCorrelation>(grid, length, support);
}

}  // namespace dalab
