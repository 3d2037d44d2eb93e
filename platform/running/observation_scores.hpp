#pragma once

#include "running/posterior.hpp"
#include "running/run_file.hpp"

namespace dalab::host {

/// The scores that need no truth. docs/fitting.md defines them.
class ObservationScores {
 public:
  /// `file` is null on a rank that does not write.
  ObservationScores(const Entry& entry, std::size_t repeat, const Cycler& cycler,
                    SampleStore& store, RunFile* file);

  /// Adds the steps from `from` and before `to` at which observations are withheld and scored.
  void add_withheld_steps(Step from, Step to, std::vector<Step>& steps) const;

  /// Compares those of a step with the method's last word on it.
  void judge_withheld(Step step, const Cloud& states, const Posterior& posterior);

  /// After each analysis, and after its calls of `judge_withheld`.
  void add();

  void persist(Archive& archive);

 private:
  struct Sums {
    double squares = 0;
    double crps = 0;
    double covered = 0;
    double count = 0;

    void add(double departure, Judgement judgement);
  };

  bool withholds(std::size_t group) const;
  Sums judge_forecast() const;
  void close_cycles_before(std::int64_t cycle);

  const Entry& entry_;
  std::size_t repeat_;
  const Cycler& cycler_;
  SampleStore& store_;
  RunFile* file_;
  /// Those of withheld observations go by cycle, whatever the method's windows are.
  std::int64_t cycle_ = 0;
  Sums withheld_;
  double log_likelihood_ = 0;
};

}  // namespace dalab::host
