#pragma once

#include "running/cycler.hpp"
#include "statistics/scores.hpp"

namespace dalab::host {

/// What a run says of its estimated parameters: their posterior after the last window that had
/// observations. A later one has nothing to add, and a method with a fixed B would forget it there.
class ParameterEstimates {
 public:
  ParameterEstimates(const Entry& entry, Listener& listener, std::vector<NamedScore>& estimates);

  /// After each analysis. Warns of a spread that collapses.
  void watch(const Cycler& cycler);

  /// Takes the estimates from the last analysis, if that is due. It can cost a solve for each, so
  /// call it only before a window with no observations, before a checkpoint, and at the end.
  void settle(const Cycler& cycler, bool is_distributed);

  /// At the end: warns of estimates that are not what they seem. `truth` may be empty.
  void judge(const Prior& prior, ConstSpan truth) const;

  void persist(Archive& archive);

 private:
  void warn(const Variable& parameter, std::string_view problem) const;

  const Entry& entry_;
  Listener& listener_;
  std::vector<NamedScore>& estimates_;
  std::vector<Variable> parameters_;
  bool is_due_ = false;
  double informed_ = 0;  ///< Analyses that had observations.
  Vector widest_;        ///< For each parameter, the highest of its variance times that number.
};

}  // namespace dalab::host
