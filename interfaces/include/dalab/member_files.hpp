// What a model that lives in files may offer, beside being a `StoredEnsemble`.
#pragma once

#include <memory>
#include <string>

#include "dalab/context.hpp"

namespace dalab {

/// Further states, whose differences stand for the errors of the prior at all times.
class DALAB_API StaticEnsemble {
 public:
  static constexpr std::string_view name = "static-ensemble", phrase = "a static ensemble";
  virtual ~StaticEnsemble() = default;

  virtual std::size_t static_members() const = 0;

  /// Any thread may call it.
  virtual void read_static(std::size_t member, Span state) const = 0;
};

/// A model whose members are more than their states, as restart files are. So it cannot step a
/// state that belongs to no member, and `Model::step` throws.
class DALAB_API Restartable {
 public:
  static constexpr std::string_view name = "restart-files", phrase = "restart files";
  virtual ~Restartable() = default;

  /// Throws an `OptionError` about one of the model's keys if it cannot keep to the schedule.
  virtual void check(const Schedule& schedule) const = 0;

  struct Run {
    Schedule schedule;
    std::string folder;  ///< Its own, which need not exist. All ranks share it.
    bool leads = true;   ///< It is rank 0, or alone.
  };

  /// The same model with the members of one run. That is a `MemberStep`, a `StoredEnsemble` of the
  /// latest files, and `Persistent`.
  virtual std::unique_ptr<Model> open(const Run& run) const = 0;
};

/// `Forecaster` uses it, and so tells the model which member each row is.
class DALAB_API MemberStep {
 public:
  static constexpr std::string_view name = "member-step", phrase = "a step for each member";
  virtual ~MemberStep() = default;

  /// `from` is the last analysis, or where the member was last advanced to. Threads and ranks may
  /// advance different members at once.
  virtual void advance_member(std::size_t member, Span state, Step from, Step to) const = 0;

  /// A member that has failed takes all but its state from another. Every rank calls it.
  virtual void replace(std::size_t member, std::size_t by, Step step) const = 0;

  /// The host calls it after the analysis at that step. Nothing earlier is needed again.
  virtual void settle(Step step) = 0;
};

}  // namespace dalab
