#include "dalab/kit/ensemble/likelihood.hpp"

#include <cmath>
#include <utility>

#include "dalab/kit/algebra/low_rank.hpp"

namespace dalab {
namespace {

std::pair<Matrix, Vector> whitened_forecast(const Observations& observations,
                                            ConstMatrixView observed, ConstSpan mean,
                                            double inflation) {
  Matrix root(observed);
  for (std::size_t member = 0; member < root.rows(); ++member) {
    add(root[member], -1, mean);
    observations.whiten(root[member]);
  }
  scale(root.flat(), std::sqrt(inflation / static_cast<double>(root.rows() - 1)));
  Vector departures = difference(observations.values, mean);
  observations.whiten(departures);
  return {std::move(root), std::move(departures)};
}

}  // namespace

double log_likelihood(const Observations& observations, ConstMatrixView observed, ConstSpan mean,
                      double inflation) {
  if (!LowRank::serves(observed.rows, observed.columns)) return NAN;
  auto [root, departures] = whitened_forecast(observations, observed, mean, inflation);
  return observations.log_peak() - LowRank(std::move(root)).cost(departures);
}

double log_likelihood(const Observations& observations, ConstMatrixView observed, ConstSpan mean,
                      double inflation, const Localizer& localizer) {
  auto [root, departures] = whitened_forecast(observations, observed, mean, inflation);
  root = transposed(root);
  const SpatialIndex index(localizer.space(), observations.locations);
  const std::vector<Localizer::Kind> kinds = localizer.kinds_of(observations);
  std::vector<std::uint32_t> groups;
  list_groups(observations, groups);
  groups.resize(observations.size());
  std::vector<std::uint32_t> near;
  double total = observations.log_peak();
  for (std::size_t j = 0; j < departures.size(); ++j) {
    const double variance = 1 + dot(root[j], root[j]);
    total -= (std::log(variance) + departures[j] * departures[j] / variance) / 2;
    index.near(observations.locations[j], localizer.of(groups[j]).radius, near);
    for (const std::uint32_t k : near) {
      if (k <= j) continue;
      const double gain = localizer.weight(observations.locations[k], kinds[k],
                                           observations.locations[j], groups[j]) *
                          dot(root[k], root[j]) / variance;
      departures[k] -= gain * departures[j];
      add(root[k], -gain / (1 + 1 / std::sqrt(variance)), root[j]);
    }
  }
  return total;
}

}  // namespace dalab
