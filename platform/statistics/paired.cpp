#include "statistics/paired.hpp"

#include <algorithm>
#include <boost/math/distributions/students_t.hpp>

#include "dalab/kit/algebra/vectors.hpp"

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

double half_width_of(ConstSpan batches) {
  if (batches.size() < 2) return Interval().half_width;
  const auto count = static_cast<double>(batches.size());
  const double scatter =
      squared_distance(batches, Vector(batches.size(), mean_of(batches))) / (count - 1);
  return quantile(boost::math::students_t(count - 1), 0.975) * std::sqrt(scatter / count);
}

Vector batches_in_time(const Vector& series) {
  const auto cuts = static_cast<std::size_t>(
      std::clamp(static_cast<double>(series.size()) / (20 * memory_of(series)), 1.0, 12.0));
  Vector batches;
  for (std::size_t cut = 0; cut < cuts; ++cut) {
    const std::size_t first = cut * series.size() / cuts;
    batches.push_back(
        mean_of(ConstSpan(series).subspan(first, (cut + 1) * series.size() / cuts - first)));
  }
  return batches;
}

}  // namespace

Interval mean_difference(std::span<const Vector> repeats, bool share_data) {
  if (repeats.empty()) return {};
  const std::size_t length = std::ranges::min_element(repeats, {}, &Vector::size)->size();
  if (length == 0) return {};
  Vector means;
  Vector mean_series(length);
  for (const Vector& series : repeats) {
    means.push_back(mean_of(series));
    add(mean_series, 1 / static_cast<double>(repeats.size()), series);
  }
  const double between = repeats.size() > 1 ? half_width_of(means) : 0;
  const double in_time =
      repeats.size() == 1 || share_data ? half_width_of(batches_in_time(mean_series)) : 0;
  return {mean_of(means), std::max(between, in_time)};
}

}  // namespace dalab::host
