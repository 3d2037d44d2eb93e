#include "running/quality_control.hpp"

#include "dalab/kit/authoring/forecaster.hpp"

namespace dalab::host {

using Use = GroupUse::Use;

QualityControl::QualityControl(const Entry& entry) : entry_(entry) {
  for (std::size_t group = 0; group < entry.uses.size(); ++group) {
    const GroupUse& use = entry.uses[group];
    const bool checked =
        use.use == Use::active && entry.experiment->groups[group].settings.gross_check;
    forecasts_ = forecasts_ || checked || use.use == Use::passive;
    is_idle_ = is_idle_ && !checked && use.use == Use::active && use.error_scale == 1;
  }
  for (const char* name : {"time", "group", "site", "value", "departure", "limit"}) list_ << name;
  list_.end_row();
}

void QualityControl::start(const Prior& prior) {
  if (!forecasts_) return;
  if (entry_.traits.borrowed_ensemble) centre_ = to_vector(prior.mean());
  if (entry_.traits.members > 1) {
    states_ = prior_ensemble(prior, entry_.traits.members);
  } else {
    states_.append(prior.mean());
  }
}

void QualityControl::persist(Archive& archive) {
  std::size_t rows = states_.rows();
  archive.keep("rows", rows);
  states_.resize(rows, states_.columns());
  archive.keep("states", Span(states_.flat()));
  if (centre_.empty()) return;
  if (archive.lacks("centre")) return centre_.clear();
  archive.keep("centre", centre_);
}

void QualityControl::persist_rejections(CheckpointArchive& archive) {
  archive.keep("count", rejections_);
  archive.keep_text("list", list_.text());
}

Moments QualityControl::observe(ConstMatrixView states, const Batch& batch) const {
  const World& world = *entry_.world;
  Matrix values(states.rows, batch.sites.size());
  const ObservationOperator& observer = world.groups()[batch.group].observer();
  const auto* known = find<MemberValues>(observer);
  for (std::size_t row = 0; row < states.rows; ++row) {
    known != nullptr
        ? known->values_of(row, batch.sites, values[row])
        : observer.observe(states[row].first(world.state_size()), world.schedule().time(batch.step),
                           batch.sites, values[row]);
  }
  Moments moments;
  moments.compute(values);
  return moments;
}

Moments QualityControl::expect(const Batch& batch) const {
  Moments expected = observe(states_, batch);
  if (!centre_.empty()) expected.mean = observe({centre_.data(), 1, centre_.size()}, batch).mean;
  return expected;
}

void QualityControl::check(const Observations& all, const Batch& batch, ConstSpan errors,
                           const GrossCheck& rule) {
  const Moments expected = expect(batch);
  const ConstSpan values = batch.of(all.values);
  struct Part {
    std::vector<std::size_t> sites;
    Vector values;
    Vector errors;
    std::vector<Location> locations;
  };
  Part good;
  Part bad;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double spread = expected.variance.empty() ? rule.background_std * rule.background_std
                                                    : expected.variance[i];
    const double limit = rule.threshold * std::sqrt(errors[i] * errors[i] + spread);
    const double departure = values[i] - expected.mean[i];
    Part& part = std::abs(departure) > limit ? bad : good;
    part.sites.push_back(batch.sites[i]);
    part.values.push_back(values[i]);
    part.errors.push_back(errors[i]);
    part.locations.push_back(batch.of(all.locations)[i]);
    if (&part == &good) continue;
    ++rejections_;
    rejected_.prior_departures.push_back(departure);
    rejected_.variance.push_back(spread);
    list_ << entry_.world->schedule().time(batch.step) << entry_.world->groups()[batch.group].name()
          << batch.sites[i] << values[i] << departure << limit;
    list_.end_row();
  }
  admitted_.append(batch.step, batch.group, good.sites, good.values, good.errors, good.locations);
  rejected_.observations.append(batch.step, batch.group, bad.sites, bad.values, bad.errors,
                                bad.locations);
}

Observations QualityControl::admit(const Observations& all, Step begin) {
  if (is_idle_) return all;
  admitted_.clear();
  passive_ = {};
  rejected_ = {};
  Step now = begin;
  for (const Batch& batch : all.batches) {
    const GroupUse& use = entry_.uses[batch.group];
    const auto& rule = entry_.experiment->groups[batch.group].settings.gross_check;
    if (use.use == Use::off) continue;
    Vector errors = to_vector(batch.of(all.error_std));
    scale(errors, use.error_scale);
    const auto add_to = [&](ObservationSet& set) {
      set.append(batch.step, batch.group, batch.sites, batch.of(all.values), errors,
                 batch.of(all.locations), batch.correlation);
    };
    if (use.use == Use::active && !rule) {
      add_to(admitted_);
      continue;
    }
    for (std::size_t row = 0; row < states_.rows(); ++row) {
      forecast(entry_.world->model(), entry_.world->schedule(), states_[row], now, batch.step);
    }
    if (!centre_.empty())
      forecast(entry_.world->model(), entry_.world->schedule(), centre_, now, batch.step);
    now = batch.step;
    if (use.use == Use::active) {
      check(all, batch, errors, *rule);
      continue;
    }
    add_to(passive_.observations);
    const Moments expected = expect(batch);
    for (std::size_t i = 0; i < batch.sites.size(); ++i) {
      passive_.prior_departures.push_back(batch.of(all.values)[i] - expected.mean[i]);
      passive_.variance.push_back(expected.variance.empty() ? NAN : expected.variance[i]);
    }
  }
  return admitted_.view();
}

// A forecast from the last posterior's mean is not every method's prior: a particle filter's has
// weights, and `oi`'s is the climate. So wherever the record has the prior, that is what counts.
void QualityControl::take_own_prior(const Estimate& prior, Step end) {
  for (Held* held : {&passive_, &rejected_}) {
    const Observations all = held->observations.view();
    for (const Batch& batch : all.batches) {
      if (batch.step != end && !entry_.traits.fixed_prior) continue;
      copy(difference(batch.of(all.values),
                      observe({prior.mean.data(), 1, prior.mean.size()}, batch).mean),
           batch.of(held->prior_departures));
    }
  }
}

void QualityControl::conclude(const Analysis& analysis, Step end) {
  if (!forecasts_) return;
  if (analysis.posterior.ensemble.empty()) take_own_prior(analysis.prior, end);
  if (entry_.traits.borrowed_ensemble) centre_ = to_vector(analysis.posterior.mean);
  const Estimate& posterior = analysis.posterior;
  states_.assign(posterior.ensemble.empty()
                     ? ConstMatrixView{posterior.mean.data(), 1, posterior.mean.size()}
                     : posterior.ensemble);
  for (Held* held : {&passive_, &rejected_}) {
    const Observations all = held->observations.view();
    held->posterior_departures.assign(all.size(), NAN);
    for (const Batch& batch : all.batches) {
      if (batch.step != end ||
          find<MemberValues>(entry_.world->groups()[batch.group].observer()) != nullptr)
        continue;
      copy(difference(batch.of(all.values), expect(batch).mean),
           batch.of(held->posterior_departures));
    }
  }
}

}  // namespace dalab::host
