#include "running/quality_control.hpp"

#include <algorithm>
#include <utility>

#include "dalab/kit/authoring/forecaster.hpp"

namespace dalab::host {

using Use = GroupUse::Use;

QualityControl::QualityControl(const Entry& entry, std::size_t repeat)
    : entry_(entry), repeat_(repeat) {
  for (std::size_t group = 0; group < entry.uses.size(); ++group) {
    const GroupUse& use = entry.uses[group];
    const bool checked =
        use.use == Use::active && entry.experiment->groups[group].settings.gross_check;
    const bool holds_out = use.use != Use::off && entry.world->groups()[group].holds_out();
    forecasts_ = forecasts_ || checked || holds_out || use.use == Use::passive;
    is_idle_ = is_idle_ && !checked && !holds_out && use.use == Use::active && use.error_scale == 1;
  }
  for (const char* name : {"time", "group", "site", "value", "departure", "limit"}) list_ << name;
  list_.end_row();
}

void QualityControl::start(const Prior& prior, const Instance& method, const KeptMembers* kept) {
  model_ = &method.context().model();
  kept_ = kept;
  if (!forecasts_ || kept != nullptr) return;
  of_members_.emplace(method.context(),
                      Forecaster::Setup{method.context().noise(), method.borrowed().model_error,
                                        entry_.traits.max_failed > 0 ? 1.0 : 0.0});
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

Moments QualityControl::observe(std::size_t rows, FunctionRef<ConstSpan(std::size_t)> state,
                                const Batch& batch) const {
  const World& world = *entry_.world;
  Matrix values(rows, batch.sites.size());
  const ObservationOperator& observer = world.groups()[batch.group].observer();
  const auto* known = find<MemberValues>(observer);
  auto failed = of_members_ && rows > 1 ? of_members_->failed() : std::span<const std::size_t>();
  if (failed.size() == rows) failed = {};
  for (std::size_t row = 0; row < rows; ++row) {
    if (std::ranges::binary_search(failed, row)) continue;
    known != nullptr
        ? known->values_of(row, batch.sites, values[row])
        : observer.observe(state(row).first(world.state_size()), world.schedule().time(batch.step),
                           batch.sites, values[row]);
  }
  drop_rows(failed, values);
  Moments moments;
  moments.compute(values);
  return moments;
}

Vector QualityControl::observe(ConstSpan state, const Batch& batch) const {
  return observe(
             1, [&](std::size_t /*row*/) { return state; }, batch)
      .mean;
}

Moments QualityControl::expect(const Batch& batch) const {
  Vector fetched(kept_ != nullptr ? model_->size() : 0);
  const auto state = [&](std::size_t row) -> ConstSpan {
    if (kept_ == nullptr) return states_[row];
    kept_->fetch(row, fetched);
    return fetched;
  };
  Moments expected =
      observe(kept_ != nullptr ? entry_.traits.members : states_.rows(), state, batch);
  if (!centre_.empty()) expected.mean = observe(centre_, batch);
  return expected;
}

void QualityControl::check(const Observations& all, const Batch& batch,
                           std::vector<std::size_t>& some, const Moments& expected) {
  const GrossCheck& rule = *entry_.experiment->groups[batch.group].settings.gross_check;
  const double factor = entry_.uses[batch.group].error_scale;
  std::vector<std::size_t> bad;
  std::erase_if(some, [&](std::size_t i) {
    const double value = batch.of(all.values)[i];
    const double spread = expected.variance.empty() ? rule.background_std * rule.background_std
                                                    : expected.variance[i];
    const double error =
        batch.law != nullptr
            ? batch.law->deviation(expected.mean[i], batch.of(all.base_std)[i], spread)
            : batch.of(all.error_std)[i] * factor;
    const double limit = rule.threshold * std::sqrt(error * error + spread);
    const double departure = value - expected.mean[i];
    if (!(std::abs(departure) > limit)) return false;
    bad.push_back(i);
    ++rejections_;
    rejected_.prior_departures.push_back(departure);
    rejected_.variance.push_back(spread);
    list_ << entry_.world->schedule().time(batch.step) << entry_.world->groups()[batch.group].name()
          << batch.sites[i] << value << departure << limit;
    list_.end_row();
    return true;
  });
  rejected_.observations.append(all, batch, bad, factor);
}

void QualityControl::withhold(const Observations& all, const Batch& batch,
                              std::span<const std::size_t> some, const Moments& expected) {
  passive_.observations.append(all, batch, some, entry_.uses[batch.group].error_scale);
  for (const std::size_t i : some) {
    passive_.prior_departures.push_back(batch.of(all.values)[i] - expected.mean[i]);
    passive_.variance.push_back(expected.variance.empty() ? NAN : expected.variance[i]);
  }
}

void QualityControl::forecast_to(Step from, Step to) {
  const World& world = *entry_.world;
  if (from == to) return;
  if (!centre_.empty()) forecast(*model_, world.schedule(), centre_, from, to);
  if (states_.rows() == 1) return forecast(*model_, world.schedule(), states_[0], from, to);
  of_members_->advance(states_, from, to);
  if (entry_.traits.max_failed > 0) of_members_->check(states_, {});
}

Observations QualityControl::admit(const Observations& all, Step begin) {
  if (is_idle_) return all;
  admitted_.clear();
  passive_ = {};
  rejected_ = {};
  Step now = begin;
  for (const Batch& batch : all.batches) {
    const GroupUse& use = entry_.uses[batch.group];
    if (use.use == Use::off) continue;
    const std::vector<bool> held =
        entry_.world->groups()[batch.group].held_out(batch.step, entry_.world->seed(), repeat_);
    std::vector<std::size_t> used;
    std::vector<std::size_t> passive;
    for (std::size_t i = 0; i < batch.sites.size(); ++i)
      (use.use == Use::passive || (!held.empty() && held[i]) ? passive : used).push_back(i);
    const bool is_checked =
        entry_.experiment->groups[batch.group].settings.gross_check && !used.empty();
    if (is_checked || !passive.empty()) {
      forecast_to(std::exchange(now, batch.step), batch.step);
      const Moments expected = expect(batch);
      withhold(all, batch, passive, expected);
      if (is_checked) check(all, batch, used, expected);
    }
    admitted_.append(all, batch, used, use.error_scale);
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
      copy(difference(batch.of(all.values), observe(prior.mean, batch)),
           batch.of(held->prior_departures));
    }
  }
}

void QualityControl::conclude(const Analysis& analysis, Step end) {
  if (!forecasts_) return;
  if (analysis.posterior.ensemble.empty() && kept_ == nullptr) take_own_prior(analysis.prior, end);
  if (entry_.traits.borrowed_ensemble) centre_ = to_vector(analysis.posterior.mean);
  const Estimate& posterior = analysis.posterior;
  if (kept_ == nullptr) {
    states_.assign(posterior.ensemble.empty()
                       ? ConstMatrixView{posterior.mean.data(), 1, posterior.mean.size()}
                       : posterior.ensemble);
    of_members_->check({}, {});  // None of these has failed.
  }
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
