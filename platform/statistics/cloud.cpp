#include "statistics/cloud.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "dalab/kit/ensemble/ensemble.hpp"

namespace dalab::host {

double quantile(ConstSpan sorted, double probability) {
  const auto count = static_cast<double>(sorted.size());
  const double place = std::clamp(probability * (count + 1) - 1, 0.0, count - 1);
  const auto below = static_cast<std::size_t>(place);
  return std::lerp(sorted[below], sorted[std::min(below + 1, sorted.size() - 1)],
                   place - std::floor(place));
}

Vector Cloud::estimate(std::size_t columns) const {
  if (centre.rows() > 0) return centre.flat();
  if (draws.rows() == 0) return Vector(columns, NAN);
  Moments moments;
  moments.compute(draws);
  return moments.mean;
}

Vector Cloud::variance(std::size_t columns) const {
  if (draws.rows() < 2) return Vector(columns, NAN);
  Moments moments;
  moments.compute(draws);
  return moments.variance;
}

std::array<Vector, 2> Cloud::interval(std::size_t columns) const {
  std::array ends{Vector(columns, NAN), Vector(columns, NAN)};
  for (std::size_t i = 0; i < columns && draws.rows() > 1; ++i) {
    Vector values = column(i);
    if (values.size() < 2) continue;
    std::ranges::sort(values);
    ends[0][i] = quantile(values, interval_tail);
    ends[1][i] = quantile(values, 1 - interval_tail);
  }
  return ends;
}

Cloud Cloud::mapped(std::size_t columns, FunctionRef<void(ConstSpan, Span)> function) const {
  Cloud image{Matrix(centre.rows(), columns), Matrix(draws.rows(), columns)};
  if (centre.rows() > 0) function(centre[0], image.centre[0]);
  for (std::size_t row = 0; row < draws.rows(); ++row) function(draws[row], image.draws[row]);
  return image;
}

Vector Cloud::column(std::size_t which) const {
  const Matrix& rows = draws.rows() > 0 ? draws : centre;
  Vector values;
  for (std::size_t row = 0; row < rows.rows(); ++row) {
    if (std::isfinite(rows[row][which])) values.push_back(rows[row][which]);
  }
  return values;
}

// Gneiting et al. (2005), eq. (5).
Judgement judge_normal(double departure, double deviation) {
  using namespace std::numbers;
  const double z = departure / deviation;
  const double within = std::erf(z / sqrt2);
  return {deviation * (z * within + inv_sqrtpi * (sqrt2 * std::exp(-z * z / 2) - 1)),
          std::abs(within) <= 1 - 2 * interval_tail ? 1.0 : 0.0};
}

Judgement judge(const Observations& all, const Batch& batch, std::size_t i, ConstSpan values,
                Random& random) {
  const double y = batch.of(all.values)[i];
  if (values.empty()) return {NAN, NAN};
  if (values.size() == 1 && batch.law == nullptr)
    return judge_normal(y - values[0], batch.of(all.error_std)[i]);
  const ErrorLaw law = batch.law != nullptr ? *batch.law : ErrorLaw();
  const double base = batch.of(batch.law != nullptr ? all.base_std : all.error_std)[i];
  Vector draws;
  while (draws.size() < 500) {
    for (const double value : values) {
      const double draw = law.draw(value, base, random);
      draws.push_back(std::isnan(draw) ? 0 : draw);  // Below 0, where only positive ones can be.
    }
  }
  std::ranges::sort(draws);
  const auto count = static_cast<double>(draws.size());
  double crps = 0;
  for (std::size_t k = 0; k < draws.size(); ++k)
    crps += std::abs(draws[k] - y) -
            (2 * static_cast<double>(k) + 1 - count) * (draws[k] - y) / (count - 1);
  const auto same = std::ranges::equal_range(draws, y);
  const double below = static_cast<double>(same.begin() - draws.begin()) / (count + 1);
  const double up_to = static_cast<double>(same.end() - draws.begin() + 1) / (count + 1);
  const double inside = std::min(up_to, 1 - interval_tail) - std::max(below, interval_tail);
  return {crps / count, std::max(inside, 0.0) / (up_to - below)};
}

}  // namespace dalab::host
