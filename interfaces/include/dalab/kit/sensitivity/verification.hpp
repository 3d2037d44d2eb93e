// For diagnostics that judge an analysis by the forecasts from it.
#pragma once

#include <functional>
#include <map>

#include "dalab/context.hpp"
#include "dalab/diagnostic.hpp"
#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/sensitivity/norm.hpp"

namespace dalab {

/// Where an analysis changed the state: at a minimisation's own time, or else the window's end.
struct DALAB_API Increment {
  explicit Increment(const Cycle& cycle);

  /// Its last point is the method's own analysis also where bounds have clipped that.
  Increment(const Cycle& cycle, const Context& context);

  ConstSpan background() const { return iterates[0]; }
  ConstSpan analysis() const { return iterates[iterates.rows() - 1]; }

  /// The state a fraction of the way from the one to the other.
  Vector between(double fraction) const;

  /// The same among the points.
  Vector point(double fraction) const;

  Step step;
  Matrix iterates;  ///< At least those two.

  /// Each iterate with all else that the method changed later in its window: a weak constraint's
  /// model errors. An `IncrementRun` forecasts from them.
  Matrix points;
};

/// The error e = (x - v)' C (x - v) of a forecast, against the truth or a later analysis.
class DALAB_API Verifier {
 public:
  struct Settings {
    enum class Against { automatic, truth, analysis };

    Vector leads;
    Against against = Against::automatic;
    Norm::Settings norm;

    void declare(Options& options);
  };

  /// Gets the lead's number and the verifying state.
  using Job = std::function<void(std::size_t lead, ConstSpan verifying, Samples& samples)>;

  /// Throws `MissingCapability` if there is no method.
  Verifier(const Settings& settings, Context& context);

  const Norm& norm() const { return norm_; }
  ConstSpan leads() const { return leads_; }
  Step steps(std::size_t lead) const { return steps_[lead]; }

  /// For `DiagnosticTraits`: how long a job may wait.
  Step memory() const;

  /// Call it first in every cycle. It runs the jobs that have waited for this analysis.
  void advance(const Cycle& cycle, Samples& samples);

  /// Runs `job` for each lead from `step`: now, or once the verifying analysis has come.
  void submit(const Cycle& cycle, Step step, const Job& job, Samples& samples);

  /// Says what the forecasts were verified against, and how many could not be.
  static void account(const Pool& pool, Report& report);

 private:
  Schedule schedule_;
  Settings::Against against_;
  Norm norm_;
  Vector leads_;
  std::vector<Step> steps_;
  std::multimap<Step, std::pair<std::size_t, Job>> waiting_;
};

}  // namespace dalab
