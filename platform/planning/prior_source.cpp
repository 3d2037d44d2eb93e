#include "planning/prior_source.hpp"

#include <fmt/format.h>

#include "inputs/state_file.hpp"
#include "inputs/state_placing.hpp"

namespace dalab::host {
namespace {

// Only a warning, since an ensemble may be made of states from other days.
void check_dates(const StoredEnsemble& stored, const Calendar& calendar, Warn warn) {
  for (const std::string& path : stored.files()) {
    if (!NetcdfReader::is_netcdf(path)) continue;
    if (const auto complaint = other_date(NetcdfReader(path), calendar, warn))
      return warn(fmt::format("{}: {}; it is analysed as if it were", path, *complaint));
  }
}

}  // namespace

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
    for (std::size_t i = 0;
         i < state.size() && (source_.count_ == 0 || state.size() > source_.size_); ++i) {
      state[i] = mean_[i] + source_.deviations_[i] * random.normal();
    }
    if (source_.count_ == 0) return;
    if (number >= source_.count_) source_.check_members(number + 1);
    source_.stored_ != nullptr ? source_.stored_->read(number, state.first(source_.size_))
                               : copy(source_.members_[number], state);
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
  const auto warn = surroundings.services->listener.warner();
  stored_ = find<StoredEnsemble>(model);
  if (stored_ != nullptr && (settings.file || settings.mean)) {
    throw OptionError(settings.file ? "file" : "mean",
                      "cannot be given, since this model's own files are the prior");
  }
  if (!settings.std.values.empty()) deviations_ = settings.std.expand(model, "std");
  if (settings.file) {
    path_ = settings.file->path;
    members_ =
        read_states({path_, settings.reading, false, model, surroundings.calendar, warn}).states;
    take_moments(members_.rows(),
                 [&](std::size_t member, Span state) { copy(members_[member], state); });
  } else if (settings.mean) {
    mean_ = settings.mean->expand(model, "mean");
  } else if (stored_ != nullptr) {
    path_ = "the model's ensemble";
    check_dates(*stored_, surroundings.calendar, warn);
    take_moments(stored_->members(),
                 [&](std::size_t member, Span state) { stored_->read(member, state); });
  } else {
    about_truth_ = has_truth;
    model.initial_state(mean_);
  }
  for (const EstimateSettings& parameter : parameters) {
    mean_.push_back(parameter.mean.value_or(0));
    deviations_.push_back(parameter.std);
  }
}

void PriorSource::take_moments(std::size_t count, FunctionRef<void(std::size_t, Span)> read) {
  if (count == 1 && deviations_.empty())
    throw OptionError("std", "is needed in [prior], since its file has a single state");
  if (count > 1 && !deviations_.empty())
    throw OptionError("std", "cannot be given with a file of members");
  Vector state(size_);
  for (std::size_t member = 0; member < count; ++member) {
    read(member, state);
    add(mean_, 1, state);
  }
  scale(mean_, 1 / static_cast<double>(count));
  if (count == 1) return;
  count_ = count;
  deviations_.resize(size_);
  Vector first;
  for (std::size_t member = 0; member < count; ++member) {
    read(member, state);
    if (member == 0) first = state;
    if (alike_ == member && state == first) ++alike_;
    for (std::size_t i = 0; i < size_; ++i)
      deviations_[i] += (state[i] - mean_[i]) * (state[i] - mean_[i]);
  }
  for (double& value : deviations_) value = std::sqrt(value / static_cast<double>(count - 1));
}

void PriorSource::check_members(std::size_t members) const {
  if (count_ > 0 && members > count_) {
    throw OptionError("members", fmt::format("is {}, but {} has only {}", members, path_, count_));
  }
  if (members < 2) return;
  if (stored_ != nullptr && count_ == 0)
    throw OptionError("members",
                      "needs an ensemble, and the model's file has a single state; use '3dvar'");
  if (stored_ != nullptr && members < count_) {
    throw OptionError(
        "members",
        fmt::format("is {}, but must be {}, since every member of the files gets its analysis",
                    members, count_));
  }
  const bool spread =
      deviations_.size() > size_ || (count_ == 0 ? norm(deviations_) > 0 : members > alike_);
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
