#include "planning/prior_source.hpp"

#include <fmt/core.h>

#include "dalab/kit/ensemble.hpp"
#include "inputs/state_file.hpp"

namespace dalab::host {

class PriorSource::Drawn final : public Prior {
 public:
  Drawn(const PriorSource& source, std::uint64_t repeat, ConstSpan truth)
      : source_(source), repeat_(repeat), mean_(source.mean_) {
    // The truth is then as far from the mean as a member is, and no method can recover it.
    Random random(source.seed_, "prior mean", repeat);
    for (std::size_t i = 0; source.about_truth_ && i < source.size_; ++i) {
      mean_[i] = truth[i] + source.deviations_[i] * random.normal();
    }
  }

  ConstSpan mean() const override { return mean_; }
  ConstSpan deviations() const override { return source_.deviations_; }

  void member(std::size_t number, Span state) const override {
    Random random(source_.seed_, "prior", repeat_, 0, number);
    for (std::size_t i = 0; i < state.size(); ++i) {
      state[i] = mean_[i] + source_.deviations_[i] * random.normal();
    }
    if (source_.members_.rows() == 0) return;
    if (number >= source_.members_.rows()) source_.check_members(number + 1);
    copy(source_.members_[number], state);
  }

 private:
  const PriorSource& source_;
  std::uint64_t repeat_;
  Vector mean_;
};

PriorSource::PriorSource(const PriorSettings& settings, const Surroundings& surroundings,
                         bool has_truth, std::span<const EstimateSettings> parameters)
    : seed_(surroundings.seed), size_(surroundings.model->size()), mean_(size_) {
  const Model& model = *surroundings.model;
  if (!settings.std.values.empty()) deviations_ = settings.std.expand(model, "std");
  if (settings.file) {
    path_ = settings.file->path;
    Matrix states = read_states(path_, model, surroundings.services->console.warner()).states;
    Moments moments;
    moments.compute(states);
    mean_ = moments.mean;
    if (states.rows() == 1 && deviations_.empty()) {
      throw OptionError("std", "is needed in [prior], since its file has a single state");
    }
    if (states.rows() > 1) {
      if (!deviations_.empty()) throw OptionError("std", "cannot be given with a file of members");
      for (const double variance : moments.variance) deviations_.push_back(std::sqrt(variance));
      members_ = std::move(states);
    }
  } else if (settings.mean) {
    mean_ = settings.mean->expand(model, "mean");
  } else {
    about_truth_ = has_truth;
    model.initial_state(mean_);
  }
  for (const EstimateSettings& parameter : parameters) {
    mean_.push_back(parameter.mean.value_or(0));
    deviations_.push_back(parameter.std);
  }
}

void PriorSource::check_members(std::size_t members) const {
  if (members_.rows() > 0 && members > members_.rows()) {
    throw OptionError("members",
                      fmt::format("is {}, but {} has only {}", members, path_, members_.rows()));
  }
  if (members < 2) return;
  bool spread = deviations_.size() > size_ || (members_.rows() == 0 && norm(deviations_) > 0);
  for (std::size_t member = 1; member < members && members_.rows() > 0 && !spread; ++member) {
    spread = squared_distance(members_[member], members_[0]) > 0;
  }
  if (!spread) {
    throw OptionError("members",
                      "would all be the same, since the prior has no spread; such an "
                      "ensemble ignores every observation");
  }
}

std::unique_ptr<Prior> PriorSource::draw(std::uint64_t repeat, ConstSpan truth) const {
  return std::make_unique<Drawn>(*this, repeat, truth);
}

}  // namespace dalab::host
