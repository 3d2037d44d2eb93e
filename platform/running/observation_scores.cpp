#include "running/observation_scores.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace dalab::host {

void ObservationScores::Sums::add(double departure, Judgement judgement) {
  squares += departure * departure;
  crps += judgement.crps;
  covered += judgement.covered;
  ++count;
}

ObservationScores::ObservationScores(const Entry& entry, std::size_t repeat, const Cycler& cycler,
                                     SampleStore& store, RunFile* file)
    : entry_(entry), repeat_(repeat), cycler_(cycler), store_(store), file_(file) {}

bool ObservationScores::withholds(std::size_t group) const {
  const ObservationGroup& own = entry_.world->groups()[group];
  const GroupUse::Use use = entry_.uses[group].use;
  return (use == GroupUse::Use::passive || (use == GroupUse::Use::active && own.holds_out())) &&
         find<MemberValues>(own.observer()) == nullptr;
}

void ObservationScores::add_withheld_steps(Step from, Step to, std::vector<Step>& steps) const {
  const World& world = *entry_.world;
  const Schedule& schedule = world.schedule();
  if (schedule.burn_in > 0) from = std::max(from, schedule.burn_in * schedule.interval + 1);
  to = std::min(to, schedule.cycles * schedule.interval + 1);
  for (std::size_t number = 0; number < entry_.uses.size(); ++number) {
    const ObservationGroup& group = world.groups()[number];
    for (Step step = group.next_step(from); withholds(number) && step < to;
         step = group.next_step(step + 1)) {
      if (entry_.uses[number].use == GroupUse::Use::passive ||
          !group.held_out(step, world.seed(), repeat_).empty())
        steps.push_back(step);
    }
  }
}

void ObservationScores::judge_withheld(Step step, const Cloud& states, const Posterior& posterior) {
  std::vector<Step> own;
  add_withheld_steps(step, step + 1, own);
  if (own.empty()) return;
  const World& world = *entry_.world;
  const Step interval = world.schedule().interval;
  close_cycles_before((step + interval - 1) / interval);
  const ObservationSet set = cycler_.observations_at(step);
  const Observations all = set.view();
  for (const Batch& batch : all.batches) {
    std::vector<bool> held = world.groups()[batch.group].held_out(step, world.seed(), repeat_);
    if (entry_.uses[batch.group].use == GroupUse::Use::passive)
      held.assign(batch.sites.size(), true);
    if (!withholds(batch.group) || held.empty()) continue;
    const Cloud values = posterior.observe(states, step, batch.group, batch.sites);
    const Vector estimate = values.estimate(held.size());
    Random random(world.seed(), "judging", repeat_, static_cast<std::uint64_t>(step), batch.group);
    for (std::size_t i = 0; i < held.size(); ++i) {
      if (held[i])
        withheld_.add(batch.of(all.values)[i] - estimate[i],
                      judge(all, batch, i, values.column(i), random));
    }
  }
}

// A Kalman or a variational method's forecast is normal, by its own assumption.
ObservationScores::Sums ObservationScores::judge_forecast() const {
  const Observations& all = cycler_.window().observations;
  const Analysis& analysis = cycler_.analysis();
  Sums sums;
  if (analysis.observed_variance.empty()) return sums;
  const Cloud given{{}, Matrix(analysis.observed_prior)};
  const double earlier =
      std::isnan(analysis.earlier_inflation) ? 1 : analysis.earlier_inflation / analysis.inflation;
  Vector standard;
  for (std::size_t k = 0; all.has_laws() && k < 250; ++k)
    standard.push_back(normal_quantile((static_cast<double>(k) + 0.5) / 250));
  for (const Batch& batch : all.batches) {
    Random random(entry_.world->seed(), "judging", repeat_, static_cast<std::uint64_t>(batch.step),
                  batch.group);
    for (std::size_t i = 0, j = batch.offset; i < batch.sites.size(); ++i, ++j) {
      const double departure = analysis.prior_departures[j];
      const double spread = std::sqrt(earlier * analysis.observed_variance[j]);
      if (batch.law == nullptr && given.draws.rows() == 0) {
        sums.add(departure, judge_normal(departure, std::hypot(spread, all.error_std[j])));
        continue;
      }
      Vector values(standard.size(), all.values[j] - departure);
      dalab::add(values, spread, standard);
      sums.add(departure,
               judge(all, batch, i, given.draws.rows() > 0 ? given.column(j) : values, random));
    }
  }
  return sums;
}

void ObservationScores::close_cycles_before(std::int64_t cycle) {
  const RunFile::Along along{"held_out_cycle",
                             static_cast<std::size_t>(entry_.world->schedule().cycles + 1)};
  for (; cycle_ < cycle; ++cycle_) {
    const auto [squares, crps, covered, count] = std::exchange(withheld_, {});
    if (count > 0) {
      store_.add("held_out_rmse", squares / count, count);
      store_.add("held_out_crps", crps / count, count);
      store_.add("held_out_coverage", covered / count, count);
    }
    if (file_ == nullptr) continue;
    for (const auto& [name, value] : {std::pair("held_out_cycle", static_cast<double>(cycle_)),
                                      {"held_out_count", count},
                                      {"held_out_rmse", std::sqrt(squares / count)},
                                      {"held_out_crps", crps / count},
                                      {"held_out_coverage", covered / count}})
      file_->add_rows(name, {along}, "of the withheld observations of a cycle", std::array{value});
  }
}

void ObservationScores::add() {
  const auto [squares, crps, covered, count] = judge_forecast();
  const double density =
      cycler_.window().observations.empty() ? 0 : cycler_.analysis().log_likelihood;
  if (file_ != nullptr) {
    file_->add_score("log_likelihood", density);
    file_->add_score("crps_observed", crps / count);
    file_->add_score("coverage_observed", covered / count);
  }
  if (cycler_.counts()) log_likelihood_ += density;
  if (cycler_.counts() && count > 0) {
    store_.add("crps_observed", crps / count, count);
    store_.add("coverage_observed", covered / count, count);
  }
  if (!cycler_.is_done()) return;
  if (!std::isnan(log_likelihood_)) store_.add("log_likelihood", log_likelihood_);
  for (std::size_t group = 0; group < entry_.uses.size(); ++group) {
    if (withholds(group)) close_cycles_before(entry_.world->schedule().cycles + 1);
  }
}

void ObservationScores::persist(Archive& archive) {
  archive.keep("log likelihood", log_likelihood_);
  archive.keep("withheld cycle", cycle_);
  archive.keep("withheld squares", withheld_.squares);
  archive.keep("withheld crps", withheld_.crps);
  archive.keep("withheld covered", withheld_.covered);
  archive.keep("withheld count", withheld_.count);
}

}  // namespace dalab::host
