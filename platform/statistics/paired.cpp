#include "statistics/paired.hpp"

#include <algorithm>
#include <boost/math/distributions/students_t.hpp>

#include "dalab/kit/vectors.hpp"

namespace dalab::host {
namespace {

double mean_of(ConstSpan values) { return sum(values) / static_cast<double>(values.size()); }

// One plus twice the autocorrelations, up to the first that is not positive.
double memory_of(Vector series) {
  const double mean = mean_of(series);
  for (double& value : series) value -= mean;
  const ConstSpan all = series;
  const double variance = dot(all, all);
  double memory = 1;
  for (std::size_t lag = 1; lag < std::min<std::size_t>(all.size(), 2000) && variance > 0; ++lag) {
    const double correlation = dot(all.first(all.size() - lag), all.subspan(lag)) / variance;
    if (correlation <= 0) break;
    memory += 2 * correlation;
  }
  return memory;
}

}  // namespace

Interval mean_difference(std::span<const Vector> repeats) {
  if (repeats.empty()) return {};
  const std::size_t length = std::ranges::min_element(repeats, {}, &Vector::size)->size();
  if (length == 0) return {};
  std::size_t cuts = 1;
  if (repeats.size() < 8) {
    double memory = 0;
    for (const Vector& series : repeats)
      memory += memory_of(series) / static_cast<double>(repeats.size());
    cuts = std::clamp<std::size_t>(
        static_cast<std::size_t>(static_cast<double>(length) / (20 * memory)), 1,
        12 / repeats.size());
  }
  Vector batches;
  double total = 0;
  for (const ConstSpan series : repeats) {
    total += mean_of(series);
    for (std::size_t cut = 0; cut < cuts; ++cut) {
      const std::size_t first = cut * series.size() / cuts;
      batches.push_back(mean_of(series.subspan(first, (cut + 1) * series.size() / cuts - first)));
    }
  }
  const double mean = total / static_cast<double>(repeats.size());
  if (batches.size() < 2) return {.mean = mean};
  const auto count = static_cast<double>(batches.size());
  const double scatter =
      squared_distance(batches, Vector(batches.size(), mean_of(batches))) / (count - 1);
  return {mean, quantile(boost::math::students_t(count - 1), 0.975) * std::sqrt(scatter / count)};
}

}  // namespace dalab::host
