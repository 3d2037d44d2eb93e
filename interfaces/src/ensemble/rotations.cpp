#include "rotations.hpp"

#include <algorithm>
#include <cmath>

namespace dalab {
namespace {

void turn(double& a, double& b, double cosine, double sine) {
  const double first = cosine * a + sine * b;
  b = cosine * b - sine * a;
  a = first;
}

// Turns two rows of S, and their departures with them, which leaves the analysis as it is.
void turn_rows(Matrix& rows, Vector& departures, std::size_t i, std::size_t j, double cosine,
               double sine) {
  const Span a = rows[i];
  const Span b = rows[j];
  for (std::size_t k = 0; k < a.size(); ++k) turn(a[k], b[k], cosine, sine);
  turn(departures[i], departures[j], cosine, sine);
}

// Givens' QR: leaves no more rows than there are members.
void triangulate(Matrix& rows, Vector& departures, std::size_t members) {
  for (std::size_t row = 1; row < rows.rows(); ++row) {
    for (std::size_t pivot = 0; pivot < std::min(row, members); ++pivot) {
      const double a = rows[pivot][pivot];
      const double b = rows[row][pivot];
      if (b == 0) continue;
      const double length = std::hypot(a, b);
      turn_rows(rows, departures, pivot, row, a / length, b / length);
      rows[row][pivot] = 0;
    }
  }
  rows.resize(members, rows.columns());
  departures.resize(members);
}

// One-sided Jacobi (Hestenes 1958), which is accurate however the rows differ in length.
void orthogonalise(Matrix& rows, Vector& departures) {
  bool turned = true;
  for (int sweep = 0; turned && sweep < 60; ++sweep) {
    turned = false;
    for (std::size_t i = 0; i < rows.rows(); ++i) {
      for (std::size_t j = i + 1; j < rows.rows(); ++j) {
        const double a = dot(rows[i], rows[i]);
        const double b = dot(rows[j], rows[j]);
        const double overlap = dot(rows[i], rows[j]);
        if (std::abs(overlap) <= 2e-15 * std::sqrt(a + 1e-30) * std::sqrt(b + 1e-30)) continue;
        const double ratio = (a - b) / (2 * overlap);
        const double tangent = std::copysign(1.0, ratio) / (std::abs(ratio) + std::hypot(1, ratio));
        const double cosine = 1 / std::hypot(1, tangent);
        turn_rows(rows, departures, i, j, cosine, cosine * tangent);
        turned = true;
      }
    }
  }
}

}  // namespace

// The directions become U'S and the departures U'd, for an orthogonal U that makes them orthogonal.
void Rotations::prepare(const LocalProblem& problem, std::size_t lane) {
  members_ = problem.members();
  std::vector<LocalProblem::Weighed> near;
  problem.list(lane, near);
  directions_.resize(near.size(), lanes::padded(members_));
  departures_.resize(near.size());
  for (std::size_t j = 0; j < near.size(); ++j)
    departures_[j] = problem.weigh(near[j], directions_[j].data());
  if (directions_.rows() > members_) triangulate(directions_, departures_, members_);
  orthogonalise(directions_, departures_);

  factors_.resize(directions_.rows());
  mean_weights_.assign(directions_.columns(), 0);
  for (std::size_t i = 0; i < directions_.rows(); ++i) {
    const double eigenvalue = 1 + dot(directions_[i], directions_[i]);
    add(mean_weights_, departures_[i] / eigenvalue, directions_[i]);
    factors_[i] = -1 / (eigenvalue + std::sqrt(eigenvalue));
  }
}

double Rotations::degrees_of_freedom() const {
  double total = 0;
  for (std::size_t i = 0; i < directions_.rows(); ++i) {
    const double square = dot(directions_[i], directions_[i]);
    total += square / (1 + square);
  }
  return total;
}

void Rotations::apply(double* anomalies, std::size_t chunks) const {
  const lanes::Strided directions{directions_.flat().data(), directions_.rows(), members_,
                                  directions_.columns(), 1};
  const Scratch scratch((directions.rows + members_ + 1) * lanes::count);
  double* shift = scratch.span().data();
  double* change = shift + lanes::count;
  double* along = change + members_ * lanes::count;
  for (std::size_t c = 0; c < chunks; ++c, anomalies += members_ * lanes::count) {
    lanes::multiply({mean_weights_.data(), 1, members_, 0, 1}, anomalies, shift);
    lanes::multiply(directions, anomalies, along);
    for (std::size_t i = 0; i < directions.rows * lanes::count; ++i)
      along[i] *= factors_[i / lanes::count];
    lanes::multiply(directions.transposed(), along, change);
    for (std::size_t i = 0; i < members_ * lanes::count; ++i)
      anomalies[i] += change[i] + shift[i % lanes::count];
  }
}

}  // namespace dalab
