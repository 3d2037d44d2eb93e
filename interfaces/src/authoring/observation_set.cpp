#include "dalab/kit/authoring/observation_set.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "dalab/kit/algebra/vectors.hpp"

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
  append(batch.step, batch.group, batch.sites, batch.of(all.values),
         batch.of(batch.law != nullptr ? all.base_std : all.error_std), batch.of(all.locations),
         batch.correlation);
  if (batch.law != nullptr && !batch.sites.empty()) apply(*batch.law);
}

void ObservationSet::append(const Observations& all, const Batch& batch,
                            std::span<const std::size_t> some, double factor) {
  const auto pick = [&]<class T>(std::span<const T> each) {
    std::vector<T> picked;
    for (const std::size_t i : some) picked.push_back(each[i]);
    return picked;
  };
  Vector errors = pick(batch.of(batch.law != nullptr ? all.base_std : all.error_std));
  scale(errors, factor);
  append(batch.step, batch.group, pick(batch.sites), pick(batch.of(all.values)), errors,
         pick(batch.of(all.locations)),
         some.size() == batch.sites.size() ? batch.correlation : nullptr);
  if (batch.law != nullptr && !some.empty()) apply(*batch.law);
}

void ObservationSet::apply(const ErrorLaw& law) {
  Batch& batch = batches_.back();
  batch.law = &law;
  base_std_.resize(values_.size());
  for (std::size_t i = batch.offset; i < values_.size(); ++i) {
    base_std_[i] = error_std_[i];
    error_std_[i] = law.deviation(
        law.kind == ErrorLaw::Kind::poisson ? std::max(values_[i], 1.0) : values_[i], base_std_[i]);
  }
}

Observations NormalErrors::of(const Observations& all, ConstSpan mean, ConstSpan variance) {
  log_jacobian_ = 0;
  if (!all.has_laws()) return all;
  batches_.assign(all.batches.begin(), all.batches.end());
  for (Batch& batch : batches_) batch.law = nullptr;
  values_ = to_vector(all.values);
  error_std_ = to_vector(all.error_std);
  all.each_with_law([&](const ErrorLaw& law, std::size_t i) {
    const double factor = law.mean_factor(all.base_std[i]);
    values_[i] /= factor;
    log_jacobian_ -= std::log(factor);
    // Only a forecast of exactly 0 has no error, and it has no spread for the analysis to use.
    if (const double own = law.deviation(mean[i], all.base_std[i], variance[i]); own > 1e-100)
      error_std_[i] = own;
  });
  return {batches_, values_, error_std_, all.locations};
}

void ObservationSet::clear() {
  batches_.clear();
  sites_.clear();
  values_.clear();
  error_std_.clear();
  locations_.clear();
  base_std_.clear();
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
