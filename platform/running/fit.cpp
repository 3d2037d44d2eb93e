#include "running/fit.hpp"

#include <algorithm>
#include <set>

namespace dalab::host {

Fit::Fit(const Entry& entry, std::size_t repeat, const Cycler& cycler, RunResult& result,
         RunFile* file, Listener& listener)
    : entry_(entry),
      cycler_(cycler),
      file_(file),
      posterior_(entry, cycler, listener),
      has_trajectory_(posterior_.smooths() && entry.experiment->output.fields),
      stride_(entry.output_stride),
      last_(entry.world->schedule().cycles * entry.world->schedule().interval),
      lead_(entry.world->lead()),
      forecast_rows_(lead_ > 0 ? grid(last_, last_ + lead_ + 1).size() : 0) {
  if (entry.scores_observations) scores_.emplace(entry, repeat, cycler, result.scores, file);
  if (lead_ > 0 && entry.experiment->forecast->settings.hindcasts)
    hindcasts_.emplace(entry, repeat, cycler, result.hindcasts);
  if (!entry.draws_fit) return;
  series_.emplace(entry);
  const std::vector<Step> regular = grid(0, last_ + lead_ + 1);
  std::set<Step> steps(regular.begin(), regular.end());
  for (const ObservationGroup& group : entry.world->groups()) {
    for (Step step = group.next_step(0); step <= last_; step = group.next_step(step + 1))
      steps.insert(step);
  }
  fit_steps_.assign(steps.begin(), steps.end());
}

std::vector<Step> Fit::grid(Step from, Step to) const {
  std::vector<Step> steps;
  for (Step step = (from + stride_ - 1) / stride_ * stride_; step < to; step += stride_)
    steps.push_back(step);
  if (const Step end = last_ + lead_; end < to && end % stride_ != 0) steps.push_back(end);
  return steps;
}

void Fit::describe() const {
  if (has_trajectory_) file_->add_times("trajectory_time", grid(0, last_ + 1));
  if (lead_ > 0) file_->add_times("forecast_time", grid(last_, last_ + lead_ + 1));
  if (!series_) return;
  file_->add_times("fit_time", fit_steps_);
  file_->add_labels("fit_series", series_->names);
  const RunFile::Along along{"fit_series", series_->names.size()};
  file_->add_rows("fit_group", {along}, "the series' group, or -1", series_->groups);
  file_->add_rows("fit_site", {along}, "its site there, or its place in the state", series_->sites);
}

void Fit::write_states(const std::string& prefix, const std::string& along, std::size_t rows,
                       const Cloud& states, bool has_interval) const {
  const auto unknowns = entry_.world->unknowns();
  const std::size_t size = entry_.world->model().size();
  const auto put = [&](const char* name, const char* description, ConstSpan values) {
    file_->add_rows(prefix + name, {{along, rows}, {"state", size}}, description, values);
  };
  Vector estimate = states.estimate(size);
  to_user_units(unknowns, {estimate.data(), 1, size});
  put("_mean", "the estimate", estimate);
  if (entry_.traits.members == 0 && !entry_.needs_samples()) return;
  Cloud shown{{}, states.draws};
  to_user_units(unknowns, shown.draws);
  put("_variance", "its variance", shown.variance(size));
  if (!has_interval) return;
  const auto [low, high] = shown.interval(size);
  put("_q05", "its 5% quantile", low);
  put("_q95", "its 95% quantile", high);
}

void Fit::write(Step step, const Cloud& states) const {
  if (has_trajectory_ && step <= last_ && is_on_grid(step))
    write_states("trajectory", "trajectory_time", static_cast<std::size_t>(last_ / stride_ + 1),
                 states, false);
  if (lead_ > 0 && step >= last_ && is_on_grid(step))
    write_states("final_forecast", "forecast_time", forecast_rows_, states, true);
  if (!series_ || !std::ranges::binary_search(fit_steps_, step)) return;
  const std::size_t count = series_->names.size();
  const Cloud values = series_->of(states, step, posterior_);
  const auto put = [&](const char* name, const char* description, ConstSpan row) {
    file_->add_rows(name, {{"fit_time", fit_steps_.size()}, {"fit_series", count}}, description,
                    row);
  };
  const auto [low, high] = values.interval(count);
  put("fit_mean", "the estimate", values.estimate(count));
  put("fit_q05", "its 5% quantile", low);
  put("fit_q95", "its 95% quantile", high);
}

void Fit::follow(Step from, Step to, bool is_from_prior) {
  std::vector<Step> steps = grid(has_trajectory_ ? from
                                 : lead_ > 0     ? std::max(from, last_)
                                                 : to,
                                 to);
  steps.insert(steps.end(), std::ranges::lower_bound(fit_steps_, from),
               std::ranges::lower_bound(fit_steps_, to));
  if (scores_) scores_->add_withheld_steps(from, to, steps);
  std::ranges::sort(steps);
  steps.erase(std::unique(steps.begin(), steps.end()), steps.end());
  const auto visit = [&](Step step, const Cloud& states) {
    if (scores_) scores_->judge_withheld(step, states, posterior_);
    if (file_ != nullptr) write(step, states);
  };
  is_from_prior ? posterior_.walk_from_prior(steps, visit) : posterior_.walk(steps, visit);
}

void Fit::add() {
  if (!has_trajectory_ && !series_ && !scores_ && lead_ == 0) return;
  const Window& window = cycler_.window();
  const Step interval = entry_.world->schedule().interval;
  if (cycler_.analyses() == 1 && file_ != nullptr) describe();
  Step from = window.end;
  Step to = entry_.cadence().cycle(cycler_.analyses()) * interval;
  if (posterior_.smooths()) {
    const Step overlap = (entry_.traits.reach - entry_.traits.shift) * interval;
    from = std::max<Step>(0, window.begin - overlap);
    to = std::max<Step>(0, window.end - overlap);
  } else if (cycler_.analyses() == 1) {
    follow(0, window.end, true);
  }
  follow(from, cycler_.is_done() ? last_ + lead_ + 1 : to, false);
  if (scores_) scores_->add();
  if (hindcasts_) hindcasts_->add(posterior_);
}

// What a run of an earlier release has begun lacks these for its first cycles, and so for all.
void Fit::persist(Archive& archive) {
  bool is_followed = has_trajectory_ || series_ || scores_ || lead_ > 0;
  if (archive.lacks("is followed")) {
    is_followed = false;
  } else {
    archive.keep("is followed", is_followed);
  }
  if (!is_followed) {
    has_trajectory_ = false;
    series_.reset();
    scores_.reset();
    fit_steps_.clear();
  }
  if (scores_) scores_->persist(archive);
  if (hindcasts_) hindcasts_->persist(archive);
}

}  // namespace dalab::host
