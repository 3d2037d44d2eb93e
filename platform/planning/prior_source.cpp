#include "planning/prior_source.hpp"

#include <fmt/format.h>

#include "dalab/kit/authoring/limits.hpp"
#include "dalab/member_files.hpp"
#include "inputs/state_file.hpp"
#include "inputs/state_placing.hpp"
#include "messages/progress.hpp"
#include "planning/estimation.hpp"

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

using ReadMember = FunctionRef<void(std::size_t member, Span state)>;

Vector mean_of(std::size_t count, std::size_t size, ReadMember read) {
  Vector mean(size);
  Vector state(size);
  for (std::size_t member = 0; member < count; ++member) {
    read(member, state);
    add(mean, 1, state);
  }
  scale(mean, 1 / static_cast<double>(count));
  return mean;
}

Vector deviations_of(std::size_t count, ConstSpan mean, ReadMember read) {
  Vector squares(mean.size());
  Vector state(mean.size());
  for (std::size_t member = 0; member < count; ++member) {
    read(member, state);
    for (std::size_t i = 0; i < mean.size(); ++i)
      squares[i] += (state[i] - mean[i]) * (state[i] - mean[i]);
  }
  for (double& value : squares) value = std::sqrt(value / static_cast<double>(count - 1));
  return squares;
}

}  // namespace

class PriorSource::Drawn final : public Prior {
 public:
  Drawn(const PriorSource& source, std::uint64_t repeat, ConstSpan truth)
      : source_(source), repeat_(repeat) {
    if (!source.about_truth_) return;
    // The truth is then as far from the mean as a member is, and no method can recover it.
    Random random(source.seed_, "prior mean", repeat);
    source.take_moments();
    mean_ = source.mean_;
    copy(truth.first(source.size_), mean_);
    perturb(random, Span(mean_).first(source.size_));
    set_starts(source.unknowns_, mean_);
  }

  std::size_t size() const override { return source_.size_ + source_.unknowns_.size(); }

  ConstSpan mean() const override {
    source_.take_moments();
    return mean_.empty() ? source_.mean_ : mean_;
  }

  ConstSpan deviations() const override {
    source_.take_moments();
    return source_.deviations_;
  }

  void member(std::size_t number, Span state) const override {
    Random random(source_.seed_, "prior", repeat_, 0, number);
    if (source_.count_ == 0 || state.size() > source_.size_) {
      copy(mean().first(state.size()), state);
      perturb(random, state);
    }
    if (source_.count_ > 0) {
      if (number >= source_.count_) source_.check_members(number + 1);
      source_.read_member(number, state.first(source_.size_));
    }
    if (state.size() > source_.size_) set_starts(source_.unknowns_, state);
  }

  const Covariance* covariance() const override { return source_.with_parameters_.get(); }

 private:
  void perturb(Random& random, Span state) const {
    if (source_.covariance_) source_.covariance_->add_draw(random, 1, state);
    for (std::size_t i = source_.covariance_ ? source_.size_ : 0; i < state.size(); ++i)
      state[i] += source_.deviations_[i] * random.normal();
  }

  const PriorSource& source_;
  std::uint64_t repeat_;
  Vector mean_;  ///< Empty if it is the source's.
};

PriorSource::PriorSource(const PriorSettings& settings, const Surroundings& surroundings,
                         bool has_truth, std::span<const Unknown> unknowns)
    : surroundings_(surroundings),
      free_run_(settings.free_run),
      unknowns_(unknowns),
      seed_(surroundings.seed),
      size_(surroundings.model->size()) {
  const Model& model = *surroundings.model;
  const auto warn = surroundings.services->listener.warner();
  stored_ = find<StoredEnsemble>(model);
  if (stored_ != nullptr && (settings.file || settings.mean || free_run_)) {
    throw OptionError(settings.file ? "file"
                      : free_run_   ? "free_run"
                                    : "mean",
                      "cannot be given, since this model's own files are the prior");
  }
  if (!settings.std.values.empty()) deviations_ = settings.std.expand(model, "std");
  if (settings.covariance) covariance_.emplace(settings.covariance, surroundings, "covariance");
  if (free_run_) {
    path_ = "the free run";
    count_ = free_run_->samples;
    limit_memory(8 * static_cast<double>(count_) * static_cast<double>(size_), "free_run.samples");
  } else if (settings.file) {
    path_ = settings.file->path;
    members_ =
        read_states({path_, settings.reading, false, model, surroundings.calendar, warn}).states;
    take_members(members_.rows());
  } else if (settings.mean) {
    mean_ = settings.mean->expand(model, "mean");
  } else if (stored_ != nullptr) {
    path_ = "the model's ensemble";
    check_dates(*stored_, surroundings.calendar, warn);
    take_members(stored_->members());
  } else {
    about_truth_ = has_truth;
    mean_.resize(size_);
    model.initial_state(mean_);
  }
  for (const Unknown& unknown : unknowns) {
    parameter_means_.push_back(unknown.prior.mean());
    parameter_deviations_.push_back(unknown.prior.deviation());
  }
}

void PriorSource::complete() {
  if (free_run_) {
    const LongWork notice(surroundings_.services->listener, "Making the prior's free run");
    members_ = {};
    free_run_->run(*surroundings_.model, surroundings_.schedule, size_,
                   Random(seed_, "prior free run"),
                   [&](ConstSpan state) { members_.append(state); });
    take_members(members_.rows());
    if (alike_ == count_) throw std::runtime_error("the prior's free run does not vary");
  }
  if (covariance_) {
    deviations_ = covariance_->deviations();
    with_parameters_ = widen(&*covariance_, size_, parameter_deviations_);
  }
}

void PriorSource::read_member(std::size_t member, Span state) const {
  stored_ != nullptr ? stored_->read(member, state) : copy(members_[member], state);
}

void PriorSource::take_moments() const {
  std::call_once(has_moments_, [&] {
    const auto read = [&](std::size_t member, Span state) { read_member(member, state); };
    if (mean_.empty()) mean_ = mean_of(std::max<std::size_t>(count_, 1), size_, read);
    if (count_ > 0) deviations_ = deviations_of(count_, mean_, read);
    if (const auto* others =
            deviations_.empty() ? find<StaticEnsemble>(*surroundings_.model) : nullptr) {
      const auto read_other = [&](std::size_t member, Span state) {
        others->read_static(member, state);
      };
      const std::size_t count = others->static_members();
      deviations_ = deviations_of(count, mean_of(count, size_, read_other), read_other);
    }
    mean_.insert(mean_.end(), parameter_means_.begin(), parameter_means_.end());
    deviations_.insert(deviations_.end(), parameter_deviations_.begin(),
                       parameter_deviations_.end());
    set_starts(unknowns_, mean_);
    for (const auto& [name, prior, start, drift] :
         unknowns_) {  // For a B that serves later windows.
      if (start && deviations_[*start] == 0)
        deviations_[*start] = prior.deviation_at(prior.mean(), prior.deviation());
    }
  });
}

void PriorSource::take_members(std::size_t count) {
  if (count > 1 && covariance_)
    throw OptionError("covariance", "cannot be given with a file of members");
  if (count == 1 && deviations_.empty() && !covariance_ &&
      find<StaticEnsemble>(*surroundings_.model) == nullptr)
    throw OptionError("std", "is needed in [prior], since its file has a single state");
  if (find<StaticEnsemble>(*surroundings_.model) != nullptr &&
      (covariance_ || !deviations_.empty()))
    throw OptionError(covariance_ ? "covariance" : "std",
                      "cannot be given with the model's 'static' ensemble, which stands for the "
                      "state's errors; a variational method can have a 'background' of its own");
  if (count > 1 && !deviations_.empty())
    throw OptionError("std", "cannot be given with a file of members");
  if (count == 1) return;
  count_ = count;
  Vector first(size_);
  Vector state(size_);
  read_member(0, first);
  for (alike_ = 1; alike_ < count; ++alike_) {
    read_member(alike_, state);
    if (state != first) break;
  }
}

void PriorSource::check_members(std::size_t members, bool is_spread_later) const {
  if (count_ > 0 && members > count_) {
    throw OptionError("members", fmt::format("is {}, but {} has only {}", members, path_, count_));
  }
  if (members < 2) return;
  if (stored_ != nullptr && count_ == 0)
    throw OptionError(
        "members",
        "needs an ensemble, and the model's file has a single state; use 'enoi' or '3dvar'");
  if (stored_ != nullptr && members < count_) {
    throw OptionError(
        "members",
        fmt::format("is {}, but must be {}, since every member of the files gets its analysis",
                    members, count_));
  }
  const bool spread = is_spread_later || !parameter_means_.empty() || covariance_ || free_run_ ||
                      (count_ == 0 ? norm(deviations_) > 0 : members > alike_);
  if (!spread) {
    throw OptionError("members",
                      "would all be the same, since the prior has no spread; such an "
                      "ensemble ignores every observation");
  }
}

std::unique_ptr<Prior> PriorSource::draw(std::uint64_t repeat, ConstSpan truth) {
  std::call_once(completed_, [&] { complete(); });
  return std::make_unique<Drawn>(*this, repeat, truth);
}

}  // namespace dalab::host
