#include "dalab/kit/authoring/observation_set.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace dalab {
namespace {

std::span<const Batch> batches_at(const Observations& all, Step step) {
  const auto [first, last] =
      std::equal_range(all.batches.begin(), all.batches.end(), Batch{step, 0, 0, {}},
                       [](const Batch& a, const Batch& b) { return a.step < b.step; });
  return {first, last};
}

}  // namespace

ObservationSet::ObservationSet(const Observations& observations) {
  for (const Batch& batch : observations.batches) append(observations, batch);
}

void ObservationSet::append(const Observations& all, const Batch& batch) {
  append(batch.step, batch.group, batch.sites, batch.of(all.values), batch.of(all.error_std),
         batch.of(all.locations), batch.correlation);
}

void ObservationSet::clear() {
  batches_.clear();
  sites_.clear();
  values_.clear();
  error_std_.clear();
  locations_.clear();
}

void ObservationSet::append(Step step, std::size_t group, SiteNumbers sites, ConstSpan values,
                            ConstSpan error_std, std::span<const Location> locations,
                            const ErrorCorrelation* correlation) {
  if (sites.empty()) return;
  const bool moves = sites_.size() + sites.size() > sites_.capacity();
  const std::size_t offset = sites_.size();
  sites_.insert(sites_.end(), sites.begin(), sites.end());
  values_.insert(values_.end(), values.begin(), values.end());
  error_std_.insert(error_std_.end(), error_std.begin(), error_std.end());
  locations_.insert(locations_.end(), locations.begin(), locations.end());
  if (moves) {
    for (Batch& batch : batches_) batch.sites = batch.of(sites_);
  }
  batches_.push_back({step, group, offset, SiteNumbers(sites_).subspan(offset), correlation});
}

Observer::Observer(const Context& context)
    : schedule_(context.schedule()), groups_(context.groups()) {
  for (const Group& group : groups_) {
    derivatives_.push_back(find<ObservationAdjoint>(*group.observer));
  }
}

void Observer::require_derivatives() const {
  for (std::size_t i = 0; i < groups_.size(); ++i) {
    if (derivatives_[i] != nullptr) continue;
    throw MissingCapability(fmt::format("an adjoint of the operator of '{}'", groups_[i].name),
                            MissingCapability::Of::experiment);
  }
}

void Observer::observe(const Observations& all, Step step, ConstSpan state, Span values) const {
  for (const Batch& batch : batches_at(all, step)) {
    groups_[batch.group].observer->observe(state, schedule_.time(step), batch.sites,
                                           batch.of(values));
  }
}

void Observer::depart(const Observations& all, Step step, ConstSpan state, Span departures) const {
  observe(all, step, state, departures);
  for (const Batch& batch : batches_at(all, step)) {
    for (std::size_t i = batch.offset; i < batch.offset + batch.sites.size(); ++i) {
      departures[i] = all.values[i] - departures[i];
    }
  }
}

void Observer::tangent(const Observations& all, Step step, ConstSpan state, ConstSpan perturbation,
                       Span values) const {
  for (const Batch& batch : batches_at(all, step)) {
    derivatives_[batch.group]->tangent(state, schedule_.time(step), batch.sites, perturbation,
                                       batch.of(values));
  }
}

void Observer::adjoint(const Observations& all, Step step, ConstSpan state, ConstSpan weights,
                       Span gradient) const {
  for (const Batch& batch : batches_at(all, step)) {
    derivatives_[batch.group]->adjoint(state, schedule_.time(step), batch.sites, batch.of(weights),
                                       gradient);
  }
}

}  // namespace dalab
