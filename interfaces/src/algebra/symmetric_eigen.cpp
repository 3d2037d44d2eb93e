#include <Eigen/Eigenvalues>

#include "dalab/errors.hpp"
#include "dalab/kit/dense.hpp"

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

}  // namespace dalab
