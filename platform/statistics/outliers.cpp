#include "statistics/outliers.hpp"

namespace dalab::host {
namespace {

double scatter(ConstSpan values, ConstSpan departures) {
  double mean = 0;
  double squares = 0;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double step = values[i] - departures[i] - mean;
    mean += step / static_cast<double>(i + 1);
    squares += step * (values[i] - departures[i] - mean);
  }
  return squares / static_cast<double>(values.size());
}

}  // namespace

std::optional<std::size_t> first_absurd(const Observations& all, const Batch& batch,
                                        const Analysis& analysis, double widest_prior) {
  const ConstSpan known = analysis.observed_variance;
  const double assumed =
      !known.empty() ? 0
                     : widest_prior * widest_prior +
                           scatter(batch.of(all.values), batch.of(analysis.prior_departures));
  for (std::size_t i = batch.offset; i < batch.offset + batch.sites.size(); ++i) {
    const double departure = analysis.prior_departures[i];
    const double variance =
        all.error_std[i] * all.error_std[i] + (known.empty() ? assumed : known[i]);
    if (departure * departure > absurd_departure * absurd_departure * variance) return i;
  }
  return std::nullopt;
}

}  // namespace dalab::host
