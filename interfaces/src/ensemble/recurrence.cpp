#include "recurrence.hpp"

#include <algorithm>
#include <cmath>

#include "dalab/kit/vectors.hpp"

namespace dalab {
namespace {

void weigh(const double* weights, const double* in, double* out, std::size_t size) {
  for (std::size_t i = 0; i < size; ++i) out[i] = weights[i] * in[i];
}

// One term: older = factor product - twice newer - older, added to the two series.
void advance(std::size_t size, double factor, double twice, const double* __restrict product,
             const double* __restrict newer, double* __restrict older, double root_term,
             double* __restrict root, double inverse_term, double* __restrict inverse) {
  for (std::size_t i = 0; i < size; ++i) {
    const double next = factor * product[i] - (twice * newer[i] + older[i]);
    older[i] = next;
    root[i] += root_term * next;
    inverse[i] += inverse_term * next;
  }
}

}  // namespace

double Recurrence::cost(const LocalProblem& problem, Among among, double bound,
                        std::size_t chunks) {
  const auto members = static_cast<double>(problem.members());
  const auto size = static_cast<double>(problem.observations());
  const auto terms = static_cast<double>(ChebyshevSeries::terms_for(bound) * chunks);
  if (among == Among::members) return terms * (2 * size * members + 3 * size + 6 * members + 40);
  return terms * (size * size + 8 * size + 20) + size * size * members / 12;
}

// The Frobenius norm of S S' in each lane bounds its eigenvalues, and more closely than the trace.
double Recurrence::bound_among_observations() {
  const std::size_t size = problem_.observations();
  const std::size_t stride = gram_.column_stride;
  double* squares = work_.get(size * (stride + lanes::count));
  double* sums = squares + size * stride;
  weigh(gram_.data, gram_.data, squares, size * stride);
  lanes::multiply({squares, size, size, 1, stride}, problem_.weights, sums);
  std::array<double, lanes::count> norms{};
  for (std::size_t i = 0; i < size * lanes::count; i += lanes::count) {
    for (std::size_t lane = 0; lane < lanes::count; ++lane) {
      norms[lane] += problem_.weights[i + lane] * sums[i + lane];
    }
  }
  return std::sqrt(std::ranges::max(norms));
}

// So does that of S'S with each observation's largest weight, which is one matrix for all lanes.
double Recurrence::bound_among_members() {
  const std::size_t members = problem_.members();
  const std::size_t size = problem_.observations();
  const std::size_t stride = lanes::padded(members);
  double* rows = work_.get(size * stride);
  for (std::size_t j = 0; j < size; ++j) {
    const double* weights = problem_.weights + j * lanes::count;
    double largest = 0;
    for (std::size_t lane = 0; lane < lanes::count; ++lane)
      largest = std::max(largest, weights[lane]);
    const double weight = std::sqrt(largest);
    std::fill_n(rows + (j + 1) * stride - lanes::count, lanes::count, 0.0);
    for (std::size_t member = 0; member < members; ++member) {
      rows[j * stride + member] =
          weight * problem_.anomalies.data[member * problem_.anomalies.row_stride + j];
    }
  }
  double* gram = gram_buffer_.get(members * stride);
  lanes::gram({rows, size, members, stride, 1}, gram);
  double squares = 0;
  for (std::size_t member = 0; member < members; ++member) {
    const ConstSpan row(gram + member * stride, members);
    squares += dot(row, row);
  }
  return std::sqrt(squares);
}

void Recurrence::prepare(const LocalProblem& problem, Among among, double trace) {
  problem_ = problem;
  among_ = among;
  double bound = trace;
  if (among == Among::observations) {
    const std::size_t size = problem.observations();
    double* gram = gram_buffer_.get(size * lanes::padded(size));
    lanes::gram(problem.anomalies, gram);
    gram_ = {gram, size, size, 1, lanes::padded(size)};
    bound = bound_among_observations();
  } else if (problem.members() >= 16 || trace > 2) {  // Else it costs more than it saves.
    bound = bound_among_members();
  }
  series_ = &ChebyshevSeries::covering(std::min(bound, trace));
}

void Recurrence::multiply(const double* in, double* out, double* spare) const {
  const std::size_t size = problem_.observations() * lanes::count;
  if (among_ == Among::observations) {
    weigh(problem_.weights, in, spare, size);
    lanes::multiply(gram_, spare, out);
  } else {
    lanes::multiply(problem_.anomalies.transposed(), in, spare);
    weigh(problem_.weights, spare, spare, size);
    lanes::multiply(problem_.anomalies, spare, out);
  }
}

void Recurrence::apply(double* anomalies) {
  const bool observed = among_ == Among::observations;
  const std::size_t member_size = problem_.members() * lanes::count;
  const std::size_t observed_size = problem_.observations() * lanes::count;
  const std::size_t size = observed ? observed_size : member_size;
  const std::size_t room = std::max(member_size, observed_size);
  double* newer = work_.get(6 * room);
  double* older = newer + room;
  double* product = older + room;
  double* root = product + room;
  double* inverse = root + room;
  double* spare = inverse + room;
  const Vector& root_terms = observed ? series_->root_change : series_->root;

  if (observed) {
    lanes::multiply(problem_.anomalies.transposed(), anomalies, newer);
  } else {
    std::copy_n(anomalies, size, newer);
  }
  for (std::size_t i = 0; i < size; ++i) {
    older[i] = 0;
    root[i] = root_terms[0] * newer[i];
    inverse[i] = series_->inverse[0] * newer[i];
  }
  for (std::size_t term = 1; term < root_terms.size(); ++term) {
    const double twice = term == 1 ? 1 : 2;
    multiply(newer, product, spare);
    advance(size, twice * 2 / series_->bound, twice, product, newer, older, root_terms[term], root,
            series_->inverse[term], inverse);
    std::swap(newer, older);
  }

  if (observed) {
    weigh(problem_.weights, root, spare, observed_size);
    lanes::multiply(problem_.anomalies, spare, root);
    for (std::size_t i = 0; i < member_size; ++i) root[i] += anomalies[i];
    weigh(problem_.weights, inverse, spare, observed_size);
  } else {
    lanes::multiply(problem_.anomalies.transposed(), inverse, spare);
    weigh(problem_.weights, spare, spare, observed_size);
  }
  std::array<double, lanes::count> shift{};
  lanes::multiply({problem_.departures, 1, problem_.observations(), 0, 1}, spare, shift.data());
  for (std::size_t i = 0; i < member_size; i += lanes::count) {
    for (std::size_t lane = 0; lane < lanes::count; ++lane) {
      anomalies[i + lane] = root[i + lane] + shift[lane];
    }
  }
}

}  // namespace dalab
