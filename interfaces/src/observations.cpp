#include "dalab/observations.hpp"

#include <cmath>
#include <numbers>

#include "dalab/kit/algebra/vectors.hpp"

namespace dalab {

void Observations::whiten(Span each) const {
  for (std::size_t i = 0; i < each.size(); ++i) each[i] /= error_std[i];
  for (const Batch& batch : batches) {
    if (batch.correlation != nullptr) batch.correlation->whiten(batch.of(each));
  }
}

void Observations::whiten_adjoint(Span each) const {
  for (const Batch& batch : batches) {
    if (batch.correlation != nullptr) batch.correlation->whiten_adjoint(batch.of(each));
  }
  for (std::size_t i = 0; i < each.size(); ++i) each[i] /= error_std[i];
}

double Observations::cost(ConstSpan departures, double corner) const {
  const Scratch normal(size());
  copy(departures, normal.span());
  double total = 0;
  each_with_law([&](const ErrorLaw& law, std::size_t i) {
    total += law.cost(values[i], values[i] - departures[i], base_std[i], corner);
    normal.span()[i] = 0;
  });
  whiten(normal.span());
  return std::isnan(total) ? HUGE_VAL : total + dot(normal.span(), normal.span()) / 2;
}

double Observations::log_peak() const {
  double total = 0;
  for (const double error : error_std) total -= std::log(error * std::sqrt(2 * std::numbers::pi));
  each_with_law([&](const ErrorLaw& law, std::size_t i) {
    total += law.log_peak(values[i], base_std[i]) +
             std::log(error_std[i] * std::sqrt(2 * std::numbers::pi));
  });
  for (const Batch& batch : batches) {
    if (batch.correlation != nullptr) total -= batch.correlation->log_determinant() / 2;
  }
  return total;
}

void Observations::weigh(Span each) const {
  whiten(each);
  whiten_adjoint(each);
}

}  // namespace dalab
