#include "running/hindcasts.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

namespace dalab::host {

Hindcasts::Hindcasts(const Entry& entry, std::size_t repeat, const Cycler& cycler,
                     SampleStore& store)
    : entry_(entry), repeat_(repeat), cycler_(cycler), store_(store) {
  std::size_t sites = 0;
  for (const ObservationGroup& group : entry.world->groups()) {
    first_sites_.push_back(sites);
    sites += group.observer().size();
    std::set<std::string_view> variables;
    for (const std::size_t site : group.sites()) variables.insert(group.observer().variable(site));
    is_by_variable_.push_back(variables.size() > 1);
  }
  past_.resize(sites, pasts);
}

bool Hindcasts::scores(std::size_t group) const {
  return entry_.uses[group].use != GroupUse::Use::off;
}

// Variables have units of their own, so their errors are not pooled.
std::string Hindcasts::subject(std::size_t group, std::size_t site) const {
  const ObservationGroup& own = entry_.world->groups()[group];
  return is_by_variable_[group] ? fmt::format("{}.{}", own.name(), own.observer().variable(site))
                                : own.name();
}

void Hindcasts::add(Posterior& posterior) {
  const Observations seen = cycler_.all_observations();
  for (const Batch& batch : seen.batches) {
    for (std::size_t i = 0; i < batch.sites.size(); ++i) {
      const Span past = past_[first_sites_[batch.group] + batch.sites[i]];
      past[total] += past[last] = batch.of(seen.values)[i];
      past[count] += 1;
    }
  }
  if (!cycler_.counts()) return;

  const World& world = *entry_.world;
  const Step interval = world.schedule().interval;
  const Step origin = cycler_.window().end;
  const Step end = std::min(origin + world.lead(), world.schedule().cycles * interval);
  std::set<Step> steps;
  for (std::size_t number = 0; number < entry_.uses.size(); ++number) {
    const ObservationGroup& group = world.groups()[number];
    for (Step step = group.next_step(origin + 1); scores(number) && step <= end;
         step = group.next_step(step + 1))
      steps.insert(step);
  }

  std::map<std::string, Vector> sums;  // Each is followed by its count.
  const auto add_to = [&](const std::string& name, Vector own) {
    own.push_back(1);
    Vector& sum = sums.try_emplace(name, own.size()).first->second;
    dalab::add(sum, 1, own);
  };
  posterior.walk(std::vector(steps.begin(), steps.end()), [&](Step step, const Cloud& states) {
    const ObservationSet set = cycler_.observations_at(step);
    const Observations all = set.view();
    for (const Batch& batch : all.batches) {
      if (!scores(batch.group)) continue;
      const Cloud observed = posterior.observe(states, step, batch.group, batch.sites);
      const Vector estimate = observed.estimate(batch.sites.size());
      Random random(world.seed(), "hindcast", repeat_, static_cast<std::uint64_t>(step),
                    batch.group);
      for (std::size_t i = 0; i < estimate.size(); ++i) {
        const double value = batch.of(all.values)[i];
        const double miss = estimate[i] - value;
        const Judgement judgement = judge(all, batch, i, observed.column(i), random);
        const std::string name = fmt::format("{} {}", (step - origin + interval - 1) / interval,
                                             subject(batch.group, batch.sites[i]));
        add_to(name, {miss * miss, miss, judgement.crps, judgement.covered, value, estimate[i],
                      value * value, estimate[i] * estimate[i], value * estimate[i]});
        const ConstSpan past = past_[first_sites_[batch.group] + batch.sites[i]];
        if (past[count] > 0)
          add_to("+" + name, {miss * miss, std::pow(past[last] - value, 2),
                              std::pow(past[total] / past[count] - value, 2)});
      }
    }
  });
  for (auto& [name, sum] : sums) {
    const double weight = sum.back();
    scale(sum, 1 / weight);
    store_.add(name, ConstSpan(sum).first(sum.size() - 1), weight);
  }
}

}  // namespace dalab::host
