#include <Eigen/Eigenvalues>

#include "dalab/errors.hpp"
#include "dalab/kit/algebra/dense.hpp"
#include "dalab/kit/algebra/vectors.hpp"

namespace dalab {
namespace {

template <int MostRows>
void decompose(MatrixView matrix, Span values) {
  using Square =
      Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::ColMajor, MostRows, MostRows>;
  const auto size = static_cast<Eigen::Index>(matrix.rows);
  Eigen::Map<Eigen::MatrixXd> columns(matrix.data, size, size);
  const Eigen::SelfAdjointEigenSolver<Square> solver(columns);
  if (solver.info() != Eigen::Success || !solver.eigenvalues().allFinite()) {
    throw Diverged("a covariance is no longer finite");
  }
  columns = solver.eigenvectors();
  Eigen::Map<Eigen::VectorXd>(values.data(), size) = solver.eigenvalues();
}

}  // namespace

void symmetric_eigen(MatrixView matrix, Span values) {
  if (matrix.empty()) return;
  if (matrix.rows <= 64) {
    decompose<64>(matrix, values);
  } else {
    decompose<Eigen::Dynamic>(matrix, values);
  }
}

// By way of the correlations, so that variables of very different sizes are all resolved.
void square_root(MatrixView covariance) {
  const std::size_t size = covariance.rows;
  Vector deviations(size);
  for (std::size_t i = 0; i < size; ++i) deviations[i] = std::sqrt(std::max(covariance[i][i], 0.0));
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j < size; ++j) {
      const double both = deviations[i] * deviations[j];
      covariance[i][j] = both > 0 ? covariance[i][j] / both : 0;
    }
  }
  Vector variances(size);
  symmetric_eigen(covariance, variances);
  for (std::size_t i = 0; i < size; ++i) {
    const double length = std::sqrt(std::max(variances[i], 0.0));  // Below 0 only by rounding.
    for (std::size_t j = 0; j < size; ++j) covariance[i][j] *= length * deviations[j];
  }
}

}  // namespace dalab
