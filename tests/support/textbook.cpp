#include "support/textbook.hpp"

#include <Eigen/Eigenvalues>

namespace dalab::test {

double gaspari_cohn(double distance, double radius) {
  const double z = 2 * distance / radius;
  const double z2 = z * z;
  const double z3 = z2 * z;
  if (z <= 1) return -z3 * z2 / 4 + z2 * z2 / 2 + 5 * z3 / 8 - 5 * z2 / 3 + 1;
  if (z >= 2) return 0;
  return z3 * z2 / 12 - z2 * z2 / 2 + 5 * z3 / 8 + 5 * z2 / 3 - 5 * z + 4 - 2 / (3 * z);
}

void textbook_letkf(MatrixView ensemble, ConstMatrixView observed, ConstSpan values,
                    ConstSpan error_std, const Nearby& nearby, std::size_t layers) {
  using Eigen::Index, Eigen::MatrixXd, Eigen::VectorXd;
  const auto members = static_cast<Index>(ensemble.rows);
  const auto degrees = static_cast<double>(members - 1);
  MatrixXd x = Eigen::Map<MatrixXd>(ensemble.data, static_cast<Index>(ensemble.columns), members)
                   .transpose();
  MatrixXd y =
      Eigen::Map<const MatrixXd>(observed.data, static_cast<Index>(observed.columns), members)
          .transpose();
  const VectorXd y_mean = y.colwise().mean();
  y.rowwise() -= y_mean.transpose();

  Eigen::SelfAdjointEigenSolver<MatrixXd> solver(members);
  std::vector<NearbyObservation> found;
  MatrixXd s;
  MatrixXd a(members, members);
  VectorXd d;
  MatrixXd own;
  MatrixXd along;
  const Index points = x.cols() / static_cast<Index>(layers);
  for (Index point = 0; point < points; ++point) {
    found.clear();
    nearby(static_cast<std::size_t>(point), found);
    if (found.empty()) continue;
    s.resize(members, std::ssize(found));
    d.resize(s.cols());
    for (Index j = 0; const auto& [index, weight] : found) {
      const double factor = std::sqrt(weight) / error_std[index];
      s.col(j) = factor * y.col(static_cast<Index>(index));
      d[j++] = factor * (values[index] - y_mean[static_cast<Index>(index)]);
    }
    a.noalias() = s * s.transpose();
    a.diagonal().array() += degrees;
    solver.compute(a);
    const MatrixXd& v = solver.eigenvectors();
    Eigen::Map<MatrixXd, 0, Eigen::OuterStride<>> column(&x(0, point), members, x.cols() / points,
                                                         Eigen::OuterStride<>(points * members));
    const Eigen::RowVectorXd mean = column.colwise().mean();
    own = column.rowwise() - mean;
    along.noalias() = v.transpose() * own;
    const Eigen::RowVectorXd shift =
        (v.transpose() * (s * d)).cwiseQuotient(solver.eigenvalues()).transpose() * along;
    along.array().colwise() *= (degrees / solver.eigenvalues().array()).sqrt();
    own.noalias() = v * along;
    column = own.rowwise() + (mean + shift);
  }
  Eigen::Map<MatrixXd>(ensemble.data, x.cols(), members) = x.transpose();
}

Nearby on_ring(std::size_t size, std::size_t observations, double radius) {
  const double spacing = static_cast<double>(size) / static_cast<double>(observations);
  const auto count = static_cast<std::int64_t>(observations);
  return [=](std::size_t value, std::vector<NearbyObservation>& found) {
    const auto x = static_cast<double>(value);
    const auto last = static_cast<std::int64_t>(std::floor((x + radius) / spacing));
    for (auto j = static_cast<std::int64_t>(std::ceil((x - radius) / spacing)); j <= last; ++j) {
      const double weight = gaspari_cohn(std::abs(static_cast<double>(j) * spacing - x), radius);
      if (weight > 0) found.push_back({static_cast<std::size_t>((j + count) % count), weight});
    }
  };
}

}  // namespace dalab::test
