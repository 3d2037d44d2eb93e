#include "solvers.hpp"

#include <Spectra/SymEigsSolver.h>

#include <numeric>

namespace singular {

using namespace dalab;

namespace {

struct Operator {
  using Scalar = double;

  const Map& normal;
  Eigen::Index size;

  Eigen::Index rows() const { return size; }
  Eigen::Index cols() const { return size; }
  void perform_op(const double* in, double* out) const {
    std::ranges::copy(normal({in, static_cast<std::size_t>(size)}), out);
  }
};

void turn(Matrix& rows, std::size_t i, std::size_t j, double cosine, double sine) {
  const Vector first = to_vector(rows[i]);
  scale(rows[i], cosine);
  add(rows[i], sine, rows[j]);
  scale(rows[j], cosine);
  add(rows[j], -sine, first);
}

}  // namespace

Spectrum leading(const Map& normal, std::size_t size, std::size_t count, double tolerance) {
  Operator product{normal, static_cast<Eigen::Index>(size)};
  const auto wanted = static_cast<Eigen::Index>(count);
  Spectra::SymEigsSolver<Operator> solver(product, wanted, std::min(product.size, 2 * wanted + 20));
  solver.init();
  solver.compute(Spectra::SortRule::LargestAlge, 1000, tolerance);
  if (solver.info() != Spectra::CompInfo::Successful)
    throw std::runtime_error("Lanczos' method did not converge");
  const Eigen::MatrixXd vectors = solver.eigenvectors();
  Spectrum spectrum{{}, Matrix({vectors.data(), count, size})};
  for (const double value : solver.eigenvalues())
    spectrum.growth.push_back(std::sqrt(std::max(value, 0.0)));
  return spectrum;
}

// Jacobi rotations make the images of a basis orthogonal in C.
Spectrum whole(const Map& forward, const Map& weigh, std::size_t size) {
  Matrix basis(size, size);
  Matrix images;
  Matrix weighed;
  for (std::size_t i = 0; i < size; ++i) {
    basis[i][i] = 1;
    images.append(forward(basis[i]));
    weighed.append(weigh(images[i]));
  }
  const double negligible = 1e-30 * dot(images.flat(), weighed.flat());
  bool turned = true;
  for (int sweep = 0; turned && sweep < 60; ++sweep) {
    turned = false;
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = i + 1; j < size; ++j) {
        const double a = std::abs(dot(images[i], weighed[i])) + negligible;
        const double b = std::abs(dot(images[j], weighed[j])) + negligible;
        const double overlap = dot(images[i], weighed[j]);
        if (std::abs(overlap) <= 1e-12 * std::sqrt(a * b)) continue;
        const double angle = std::atan(2 * overlap / (a - b)) / 2;
        for (Matrix* rows : {&basis, &images, &weighed})
          turn(*rows, i, j, std::cos(angle), std::sin(angle));
        turned = true;
      }
    }
  }
  std::vector<std::pair<double, std::size_t>> order;
  for (std::size_t i = 0; i < size; ++i)
    order.emplace_back(std::sqrt(std::abs(dot(images[i], weighed[i]))), i);
  std::ranges::sort(order, std::greater());
  Spectrum spectrum;
  for (const auto& [growth, i] : order) {
    spectrum.growth.push_back(growth);
    spectrum.vectors.append(basis[i]);
  }
  return spectrum;
}

}  // namespace singular
