#include "running/posterior.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "dalab/kit/algebra/low_rank.hpp"

namespace dalab::host {

Posterior::Posterior(const Entry& entry, const Cycler& cycler, Listener& listener)
    : entry_(entry),
      cycler_(cycler),
      listener_(listener),
      source_(find<PosteriorSamples>(cycler.method())),
      count_(entry.needs_samples() ? entry.experiment->output.even_samples() : 0),
      of_centre_(cycler.instance().context(), Forecaster::Setup{.max_failed = 1}),
      of_draws_(cycler.instance().context(),
                Forecaster::Setup{.noise = cycler.instance().context().noise(),
                                  .model_error = cycler.instance().borrowed().model_error,
                                  .max_failed = 1,
                                  .stream = "forecast/"}) {}

void Posterior::drop_failed() {
  for (Matrix* rows : {&cloud_.centre, &cloud_.draws}) {
    of_draws_.check(*rows, {});
    if (of_draws_.failed().empty()) continue;
    listener_.warn(entry_.label() +
                   ": the model fails for some samples of the posterior, so bands, forecasts and "
                   "their scores are of the rest");
    drop_rows(of_draws_.failed(), *rows);
  }
}

void Posterior::take(Step step, ConstSpan centre, ConstMatrixView draws) {
  cloud_.centre.assign({centre.data(), centre.empty() ? 0U : 1U, centre.size()});
  cloud_.draws.assign(draws);
  now_ = step;
  for (Matrix* rows : {&cloud_.centre, &cloud_.draws}) {
    for (std::size_t row = 0; step == 0 && row < rows->rows(); ++row)
      set_starts(entry_.world->unknowns(), (*rows)[row]);
  }
  drop_failed();
}

// Variances alone are taken for those of independent values.
void Posterior::take_record() {
  const auto& [mean, variance, ensemble] = cycler_.analysis().posterior;
  if (!ensemble.empty()) return take(cycler_.window().end, {}, ensemble);
  Matrix draws;
  if (!variance.empty() && count_ > 0)
    draws =
        balanced_draws(count_, mean.size(), cycler_.instance().context().random("samples", 0, 0));
  for (std::size_t row = 0; row < draws.rows(); ++row) {
    for (std::size_t i = 0; i < mean.size(); ++i)
      draws[row][i] = mean[i] + std::sqrt(variance[i]) * draws[row][i];
  }
  take(cycler_.window().end, mean, draws);
}

// A climatology is its own forecast.
void Posterior::forecast_to(Step step) {
  if (step <= now_ || (entry_.traits.fixed_prior && entry_.traits.baseline)) return;
  of_centre_.advance(cloud_.centre, now_, step);
  of_draws_.advance(cloud_.draws, std::exchange(now_, step), step);
  drop_failed();
}

void Posterior::walk(std::span<const Step> steps, Visit visit) {
  if (steps.empty()) return;
  const auto visit_before = [&](Step limit) {
    for (; !steps.empty() && steps[0] < limit; steps = steps.subspan(1)) {
      forecast_to(steps[0]);
      visit(steps[0], cloud_);
    }
  };
  if (source_ == nullptr) {
    take_record();
  } else {
    // A method may know only the ends of intervals.
    const Step interval = entry_.world->schedule().interval;
    std::vector<Step> asked;
    for (const Step step : steps) {
      const Step known = std::min(step, cycler_.window().end);
      for (const Step own : {known / interval * interval, known}) {
        if (asked.empty() || own > asked.back()) asked.push_back(own);
      }
    }
    cloud_ = {};
    source_->sample(asked, count_, [&](Step step, ConstMatrixView states) {
      visit_before(step);
      const std::size_t first = source_->has_centre() ? 1 : 0;
      take(step, states[0].first(first * states.columns),
           {states.data + first * states.columns, states.rows - first, states.columns});
    });
  }
  visit_before(std::numeric_limits<Step>::max());
}

void Posterior::walk_from_prior(std::span<const Step> steps, Visit visit) {
  if (steps.empty()) return;
  const MethodTraits& traits = entry_.traits;
  if (traits.fixed_prior && traits.baseline) {
    take_record();
  } else if (traits.members > 1 && !traits.weighted_members && !traits.borrowed_ensemble) {
    take(0, {}, prior_ensemble(cycler_.prior(), traits.members));
  } else {
    const bool has_spread = source_ != nullptr || !cycler_.analysis().posterior.variance.empty();
    take(0, traits.weighted_members ? ConstSpan() : cycler_.prior().mean(),
         prior_ensemble(cycler_.prior(), has_spread ? entry_.world->prior()->at_most(count_) : 0));
  }
  for (const Step step : steps) {
    forecast_to(step);
    visit(step, cloud_);
  }
}

Cloud Posterior::observe(const Cloud& states, Step step, std::size_t group,
                         SiteNumbers sites) const {
  const World& world = *entry_.world;
  return states.mapped(sites.size(), [&](ConstSpan state, Span values) {
    world.groups()[group].observer().observe(state.first(world.state_size()),
                                             world.schedule().time(step), sites, values);
  });
}

}  // namespace dalab::host
