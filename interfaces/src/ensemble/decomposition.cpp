#include "decomposition.hpp"

#include <algorithm>
#include <cmath>

#include "dalab/kit/algebra/dense.hpp"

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

double Decomposition::cost(std::size_t members, std::size_t observations, std::size_t chunks) {
  const auto small = static_cast<double>(std::min(members, observations));
  const auto large = static_cast<double>(std::max(members, observations));
  return small * small * (1.5 * small + 80 + large / 3) + 1000 +
         static_cast<double>(chunks * members) * 2 * small;
}

void Decomposition::gather(const LocalProblem& problem, std::size_t lane) {
  members_ = problem.members();
  rows_.resize(problem.observations(), lanes::padded(members_));
  departures_.clear();
  for (std::size_t j = 0; j < problem.observations(); ++j) {
    const double weight = std::sqrt(problem.weights[j * lanes::count + lane]);
    if (weight == 0) continue;
    const Span row = rows_[departures_.size()];
    for (std::size_t member = 0; member < members_; ++member) {
      row[member] = weight * problem.anomalies.data[member * problem.anomalies.row_stride + j];
    }
    fill(row.subspan(members_), 0);
    departures_.push_back(weight * problem.departures[j]);
  }
  rows_.resize(departures_.size(), rows_.columns());
}

void Decomposition::prepare_by_gram(const LocalProblem& problem, std::size_t lane) {
  gather(problem, lane);
  const std::size_t observations = rows_.rows();
  const std::size_t width = rows_.columns();
  const std::size_t size = std::min(observations, members_);
  const std::size_t stride = lanes::padded(size);
  double* gram = gram_.get(size * stride);
  if (observations < members_) {
    double* columns = columns_.get(members_ * stride);
    for (std::size_t member = 0; member < members_; ++member) {
      for (std::size_t j = 0; j < stride; ++j) {
        columns[member * stride + j] = j < size ? rows_[j][member] : 0;
      }
    }
    lanes::gram({columns, members_, size, stride, 1}, gram);
  } else {
    lanes::gram({rows_.flat().data(), observations, size, stride, 1}, gram);
  }
  square_.resize(size, size);
  for (std::size_t i = 0; i < size; ++i) copy({gram + i * stride, size}, square_[i]);
  factors_.resize(size);
  symmetric_eigen(square_, factors_);

  directions_.resize(size, width);
  if (observations < members_) {
    for (std::size_t first = 0; first < width; first += lanes::count) {
      lanes::multiply({square_.flat().data(), size, size, size, 1}, rows_.flat().data() + first,
                      directions_.flat().data() + first, width, width);
    }
    projected_.resize(size);
    multiply(square_, departures_, projected_);
    finish_from_rows();
    return;
  }
  projected_.resize(width);
  multiply_transposed(rows_, departures_, projected_);
  mean_weights_.assign(width, 0);
  for (std::size_t i = 0; i < size; ++i) {
    fill(directions_[i], 0);
    copy(square_[i], directions_[i]);
    add(mean_weights_, dot(directions_[i], projected_) / (1 + factors_[i]), directions_[i]);
    factors_[i] = 1 / std::sqrt(1 + factors_[i]) - 1;
  }
}

void Decomposition::prepare_by_rotations(const LocalProblem& problem, std::size_t lane) {
  gather(problem, lane);
  if (rows_.rows() > members_) triangulate(rows_, departures_, members_);
  orthogonalise(rows_, departures_);
  directions_.assign(rows_);
  projected_ = departures_;
  finish_from_rows();
}

// The directions are U'S and the projections U'd, for an orthogonal U that makes them orthogonal.
void Decomposition::finish_from_rows() {
  factors_.resize(directions_.rows());
  mean_weights_.assign(directions_.columns(), 0);
  for (std::size_t i = 0; i < directions_.rows(); ++i) {
    const double eigenvalue = 1 + dot(directions_[i], directions_[i]);
    add(mean_weights_, projected_[i] / eigenvalue, directions_[i]);
    factors_[i] = -1 / (eigenvalue + std::sqrt(eigenvalue));
  }
}

void Decomposition::apply(double* anomalies) const {
  const lanes::Strided directions{directions_.flat().data(), directions_.rows(), members_,
                                  directions_.columns(), 1};
  const Scratch scratch((directions.rows + members_ + 1) * lanes::count);
  double* shift = scratch.span().data();
  double* change = shift + lanes::count;
  double* along = change + members_ * lanes::count;
  lanes::multiply({mean_weights_.data(), 1, members_, 0, 1}, anomalies, shift);
  lanes::multiply(directions, anomalies, along);
  for (std::size_t i = 0; i < directions.rows * lanes::count; ++i) {
    along[i] *= factors_[i / lanes::count];
  }
  lanes::multiply(directions.transposed(), along, change);
  for (std::size_t i = 0; i < members_ * lanes::count; ++i) {
    anomalies[i] += change[i] + shift[i % lanes::count];
  }
}

}  // namespace dalab
